// Reliable streams over any pipe of datagrams. This file numbers, acknowledges and sends the packets.

import type { Clock } from '../net/clock.ts';
import { Timer } from '../net/timer.ts';
import { FlushGroup } from './flush-group.ts';
import { AckRequest, PacketWriter, readPacket } from './frames.ts';
import { FULL_PACKET, MAX_ACK_DELAY, MAX_ACK_RANGES, PACKET_OVERHEAD, violation } from './limits.ts';
import { LossRecovery } from './loss-recovery.ts';
import { Pacer } from './pacer.ts';
import { RangeSet } from './range-set.ts';
import { StreamTable, type StreamTableOwner } from './stream-table.ts';

/** It may lose, repeat and reorder packets, and never changes one. */
export interface Pipe {
  /** Done with `packet` when it returns, and calls nothing back. False if it was dropped. */
  send(packet: Uint8Array): boolean;
  /** Whether it is our turn on a line that others share. If not, `onTurn` is called when it is. */
  mayFill(onTurn: () => void): boolean;
  /** Runs `work`, and may send its packets together. */
  batch(work: () => void): void;
  /** The packet that is being received has data, which will be acknowledged. */
  noteData(): void;
  /** That data has come by another way than ours takes. Its acknowledgements must then go alone, with `sendAck`. */
  readonly acksApart: boolean;
  sendAck(packet: Uint8Array): boolean;
}

/** All that has been measured of one path. */
export type PathModel = LossRecovery;

/** `delivered` is in bytes and `lost` in packets, on all paths so far. */
export interface Progress {
  readonly delivered: number;
  readonly lost: number;
  /** There is more to send than the path takes. */
  readonly hasBacklog: boolean;
}

export interface TransportOptions
  extends Pick<StreamTableOwner, 'side' | 'onStream' | 'onValue' | 'meter' | 'maxSlotSize'> {
  readonly clock: Clock;
  readonly pipe: Pipe;
  /** One of its own unless set. */
  readonly group?: FlushGroup;
  /** What is in flight has not been acknowledged in time. */
  onProbeTimeout?(): void;
}

/** What `getStats()` shows of channels and streams. As in WebRTC, rates are in bits per second and times in seconds. */
export interface ReliableStats {
  readonly availableOutgoingBitrate: number;
  readonly smoothedRoundTripTime: number;
  readonly packetsLost: number;
  readonly bufferedAmount: number;
  readonly bytesInFlight: number;
  readonly congestionWindow: number;
}

/** A socket that has dropped a packet does not say when it has room again. */
const RETRY_INTERVAL = 4;
/** In a long burst, one packet in so many asks for an acknowledgement. */
const ACK_INTERVAL = 12;
/** With no more than this in flight, the least window has room for more, so no acknowledgement is urgent. */
const LIGHT_LOAD = 2 * FULL_PACKET;
/** One timeout is common on a lossy path. So many in a row are a stall. */
const STALL_PROBES = 2;

/**
 * On a coarse pipe each burst wakes several threads, which costs more than its packets do. So bursts there are of this
 * many milliseconds, have one acknowledgement, and begin only once less than this share of the window is in flight.
 */
const COARSE = { burstTime: 8, startBelow: 0.6 };

/** Why no more can be sent now. */
type Obstacle = 'no-data' | 'window' | 'pacer' | 'pipe' | 'refused';

/** A packet is sent before the next is begun, so one writer serves all transports. */
let sharedWriter: PacketWriter | undefined;

/**
 * Arriving packets drive both the sending and the acknowledging, and one timer covers the rest. The last packet of
 * each burst asks for its acknowledgement at once. Only toward a side that has asked for it may a light flow allow a
 * delay, so that the acknowledgement rides on that side's next data.
 */
export class Transport {
  readonly streams: StreamTable;
  /** While this is set, it is called in place of taking a packet's data, which is then not acknowledged. */
  refuseData: (() => void) | undefined;
  /** The other end would rather delay its acknowledgements, and nothing of ours waits for them. */
  allowsAckDelay = false;
  packetsReceived = 0;
  readonly #onProbeTimeout: TransportOptions['onProbeTimeout'];
  readonly #clock: Clock;
  readonly #pipe: Pipe;
  readonly #group: FlushGroup;
  #pacer = new Pacer();
  readonly #timer: Timer;
  readonly #received = new RangeSet();
  #recovery = new LossRecovery();
  /** What the totals have beyond the counts of the present model. */
  readonly #earlier = { delivered: 0, lost: 0 };
  #state: 'no-path' | 'open' | 'closed' = 'no-path';
  #isCoarse = false;
  #nextNumber = 0;
  #ack: 'none' | 'may-wait' | 'due' = 'none';
  /** When an acknowledgement that we are holding back must go. */
  #ackDueAt = Number.POSITIVE_INFINITY;
  #dataReceivedAt = 0;
  #obstacle: Obstacle | undefined;
  #probesDue = 0;
  #timerDueAt = 0;
  #isInGroup = false;
  readonly #flushNow = (): void => this.flush();
  #waitsForTurn = true;

  constructor({ clock, pipe, group = new FlushGroup(), onProbeTimeout, ...owner }: TransportOptions) {
    this.#onProbeTimeout = onProbeTimeout;
    this.#clock = clock;
    this.#pipe = pipe;
    this.#group = group;
    this.#timer = new Timer(clock, this.#flushNow);
    this.streams = new StreamTable({
      ...owner,
      congestionWindow: () => this.#recovery.congestion.window,
      wake: () => this.#flushSoon(),
    });
  }

  get stats(): ReliableStats {
    const { congestion, rtt, packetsLost, inFlight } = this.#recovery;
    return {
      availableOutgoingBitrate: Math.round(congestion.bandwidth * 8000),
      smoothedRoundTripTime: rtt.smoothed / 1000,
      packetsLost: this.#earlier.lost + packetsLost,
      bufferedAmount: this.streams.backlog,
      bytesInFlight: inFlight,
      congestionWindow: Math.round(congestion.window),
    };
  }

  get progress(): Progress {
    const { delivered, packetsLost } = this.#recovery;
    const hasBacklog = this.#obstacle !== 'no-data' && this.streams.canSend;
    return {
      delivered: this.#earlier.delivered + delivered,
      lost: this.#earlier.lost + packetsLost,
      hasBacklog,
    };
  }

  /** False from a probe timeout until the next acknowledgement. */
  get isAnswered(): boolean {
    return this.#recovery.probes === 0;
  }

  /** It would send, and waits for its turn on our own line. */
  get isHeldUp(): boolean {
    return this.#obstacle === 'pipe';
  }

  /**
   * Nothing is sent before the first call. What is in flight on the old path is sent again on the new one. Gives the
   * path's model, which may be passed when data returns to that path.
   */
  startPath(
    roundTripTime?: number,
    {
      isCoarse = false,
      mayUseTcp = true,
    }: { readonly isCoarse?: boolean; readonly mayUseTcp?: boolean } = {},
    model = new LossRecovery(roundTripTime, { pipeDelay: isCoarse ? 2 * COARSE.burstTime : 0, mayUseTcp }),
  ): PathModel {
    if (this.#state === 'closed') return model;
    this.#state = 'open';
    this.#isCoarse = isCoarse;
    this.#pacer = new Pacer(isCoarse ? COARSE.burstTime : undefined);
    this.#recovery.abandon();
    this.#earlier.delivered += this.#recovery.delivered - model.delivered;
    this.#earlier.lost += this.#recovery.packetsLost - model.packetsLost;
    this.#recovery = model;
    this.#flushSoon();
    return model;
  }

  /** `bytes` is on loan. Throws `protocol-violation`, after which the transport must be closed. */
  receive(bytes: Uint8Array): void {
    if (this.#state === 'closed') return;
    const { number, ackRequest, ack, ackDelay, frames } = readPacket(bytes);
    if (ack && ack.end > this.#nextNumber)
      throw violation('an acknowledgement of a packet that was never sent');
    this.packetsReceived++;
    const now = this.#clock.now();
    if (ack) {
      this.#recovery.onAck(now, ack, ackDelay);
      if (this.isAnswered) this.streams.setStalled(false);
    }
    // Each frame may come twice without harm, so a repeated packet needs no test.
    let kept = true;
    for (const frame of frames) {
      const refuse = 'data' in frame && this.refuseData;
      if (refuse) refuse();
      kept = !refuse && this.streams.receive(frame) && kept;
    }
    const received = this.#received;
    // RFC 9000 §13.2.1: the sender should hear of a hole at once.
    if (ackRequest === AckRequest.now || (frames.length > 0 && number !== received.end)) this.#ack = 'due';
    else if (frames.length > 0 && this.#ack === 'none') this.#ack = 'may-wait';
    if (frames.length > 0) this.#dataReceivedAt = now;
    if (frames.length > 0) this.#pipe.noteData();
    if (ackRequest === AckRequest.soon) this.#ackDueAt = Math.min(this.#ackDueAt, now + MAX_ACK_DELAY);
    if (kept) received.add(number, number + 1);
    if (received.size > MAX_ACK_RANGES) received.bounds.splice(0, 2);
    if (ack || this.#ack === 'due' || ackRequest === AckRequest.soon) this.#flushSoon();
  }

  /** Sends now what may be sent. */
  flush(): void {
    this.#isInGroup = false;
    this.streams.endBurst();
    if (this.#state !== 'open') return;
    const now = this.#clock.now();
    if (now >= this.#recovery.deadline && this.#recovery.onTimeout(now)) {
      this.#probesDue = 2;
      if (this.#recovery.probes >= STALL_PROBES) this.streams.setStalled(true);
      this.#onProbeTimeout?.();
    }
    if (now >= this.#ackDueAt) this.#ack = 'due';
    const { congestion, inFlight } = this.#recovery;
    const wasHeldUp = this.#obstacle === 'pacer' || this.#obstacle === 'refused' || this.isHeldUp;
    this.#pacer.refill(now, congestion.pacingRate, wasHeldUp ? congestion.window : 0, inFlight === 0);
    this.#obstacle = this.#findObstacle(false);
    if (!this.#obstacle || this.#ack === 'due') this.#pipe.batch(() => this.#sendBurst(now));
    if (this.#obstacle === 'no-data') this.#recovery.markAppLimited();
    this.#setTimer(now);
  }

  /** The other end takes no more data. Acknowledgements and the frames about its own streams go on. */
  stopSendingData(): void {
    this.streams.sendsData = false;
    this.#recovery.abandon();
    this.#flushSoon();
  }

  /** For the last chance before a close: it sends what the window allows, also out of turn. */
  flushOutOfTurn(): void {
    this.#waitsForTurn = false;
    this.flush();
  }

  close(): void {
    this.#state = 'closed';
    this.#timer.stop();
    this.#recovery = new LossRecovery();
    this.streams.clear();
  }

  #flushSoon(): void {
    if (!this.#isInGroup) this.#group.add(this);
    this.#isInGroup = true;
  }

  #sendBurst(now: number): void {
    sharedWriter ??= new PacketWriter();
    const writer = sharedWriter;
    const acksApart = this.#ack !== 'none' && this.#pipe.acksApart;
    if (acksApart && this.#ack === 'due') {
      writer.begin(this.#nextNumber++);
      this.#writeAck(writer, now, 'none');
      this.#pipe.sendAck(writer.finish(AckRequest.later));
    }
    for (let count = 1; !this.#obstacle || this.#ack === 'due'; count++) {
      const number = this.#nextNumber++;
      writer.begin(number, this.#recovery.packetSize.limit(now));
      // Behind a short queue, an acknowledgement between paced packets is always lost. So the next one repeats it.
      if (!acksApart) this.#writeAck(writer, now, this.#obstacle ? 'may-wait' : 'none');
      let ackRequest: AckRequest = AckRequest.later;
      if (!this.#obstacle) {
        const frames = this.streams.fill(writer);
        const size = writer.length + PACKET_OVERHEAD;
        this.#recovery.onSent(now, number, size, frames);
        this.#pacer.spend(size);
        this.#probesDue = Math.max(0, this.#probesDue - 1);
        this.#obstacle = this.#findObstacle(true);
        ackRequest = this.#ackRequestFor(count);
        this.#recovery.allowsDelay = ackRequest === AckRequest.soon;
      }
      if (!this.#pipe.send(writer.finish(ackRequest))) this.#obstacle ??= 'refused';
    }
  }

  #writeAck(writer: PacketWriter, now: number, next: 'none' | 'may-wait'): void {
    if (this.#ack !== 'none' && this.#received.size > 0) writer.ack(this.#received);
    if (Number.isFinite(this.#ackDueAt)) writer.ackDelay(now - this.#dataReceivedAt);
    this.#ackDueAt = Number.POSITIVE_INFINITY;
    this.#ack = next;
  }

  /** For the packet that has just been filled, which is number `count` of its burst. */
  #ackRequestFor(count: number): AckRequest {
    const { rtt, inFlight } = this.#recovery;
    // On a slow line, the end of the first burst would measure that burst and not the path.
    if (rtt.hasSample ? count % ACK_INTERVAL === 0 && !this.#isCoarse : count % 2 === 1)
      return AckRequest.now;
    if (!this.#obstacle) return AckRequest.later;
    const isLight =
      this.#obstacle === 'no-data' && inFlight <= LIGHT_LOAD && rtt.hasSample && this.isAnswered;
    return this.allowsAckDelay && isLight ? AckRequest.soon : AckRequest.now;
  }

  #findObstacle(inBurst: boolean): Obstacle | undefined {
    const { inFlight, congestion } = this.#recovery;
    if (this.#probesDue === 0) {
      const share = this.#isCoarse && !inBurst ? COARSE.startBelow : 1;
      if (inFlight >= congestion.window * share) return 'window';
      if (!this.streams.canSend) return 'no-data';
      if (!this.#pacer.allows(inBurst)) return 'pacer';
    }
    return !this.#waitsForTurn || this.#pipe.mayFill(this.#flushNow) ? undefined : 'pipe';
  }

  /**
   * A timer that is set too early only finds nothing to do, which is cheaper than setting it anew for each packet of
   * a stream. With nothing in flight, it would only wake the program in vain.
   */
  #setTimer(now: number): void {
    let dueAt = Math.min(this.#recovery.deadline, this.#ackDueAt);
    if (this.#obstacle === 'pacer') dueAt = Math.min(dueAt, this.#pacer.nextBurstAt);
    else if (this.#obstacle === 'refused') dueAt = Math.min(dueAt, now + RETRY_INTERVAL);
    if (!Number.isFinite(dueAt)) this.#timer.stop();
    else if (
      !this.#timer.running ||
      dueAt < this.#timerDueAt ||
      (this.#recovery.inFlight === 0 && dueAt > this.#timerDueAt)
    ) {
      this.#timerDueAt = dueAt;
      this.#timer.start(dueAt - now);
    }
  }
}
