// Follows the packets in flight on one path, and finds which have arrived and which are lost (RFC 9002 §6).
import { Bbr, type PipeTraits } from './bbr.ts';
import { DeliveryRateSampler, type DeliverySnapshot } from './delivery-rate.ts';
import { MAX_ACK_DELAY, PACKET_OVERHEAD } from './limits.ts';
import { PacketSize } from './packet-size.ts';
import type { RangeSet } from './range-set.ts';
import { GRANULARITY, RttEstimator } from './rtt-estimator.ts';

/** RFC 9002 §6.1.1 and §6.1.2. */
const PACKET_THRESHOLD = 3;
const TIME_THRESHOLD = 9 / 8;
/** How far the time threshold grows on a path that reorders. */
const MAX_TIME_THRESHOLD = 3;
/** So many lost packets are remembered, to notice those that were only late. */
const REMEMBERED_LOSSES = 128;
/** The waits between probes stop doubling here, so that a path that comes back is soon found. */
const MAX_PROBE_INTERVAL = 1000;
/** Behind a queue of many seconds the timeout would outlast the patience of the layers above. */
const MAX_PROBE_TIMEOUT = 8000;
/** After so many probes in a row, what is in flight is given up, which bounds what we remember. */
const MAX_PROBES = 16;

/** Something that a packet carries, and that must arrive. Either method may be called more than once. */
export interface SentFrame {
  onAcked(): void;
  onLost(): void;
}

interface SentPacket {
  readonly number: number;
  readonly size: number;
  readonly frames: readonly SentFrame[];
  readonly delivery: DeliverySnapshot;
}

export class LossRecovery {
  readonly rtt: RttEstimator;
  readonly congestion: Bbr;
  readonly packetSize = new PacketSize();
  /** In bytes. */
  inFlight = 0;
  packetsLost = 0;
  /** The latest packet has allowed the other end to hold its acknowledgement back. */
  allowsDelay = false;
  readonly #sampler = new DeliveryRateSampler();
  /** Oldest first. */
  readonly #packets: SentPacket[] = [];
  #lost: SentPacket[] = [];
  #largestAcked = -1;
  #lossTime: number | undefined;
  #lastSentAt = 0;
  #probes = 0;
  #timeThreshold = TIME_THRESHOLD;
  #reorders = false;

  constructor(roundTripTime?: number, traits: PipeTraits = {}) {
    this.rtt = new RttEstimator(roundTripTime);
    this.congestion = new Bbr(this.rtt.smoothed, traits);
  }

  /** When `onTimeout` is due. Never, with nothing in flight. */
  get deadline(): number {
    if (this.inFlight === 0) return Number.POSITIVE_INFINITY;
    const probeTimeout = Math.min(this.rtt.probeTimeout, MAX_PROBE_TIMEOUT);
    const wait = Math.min(probeTimeout * 2 ** this.#probes, Math.max(probeTimeout, MAX_PROBE_INTERVAL));
    return this.#lossTime ?? this.#lastSentAt + wait + (this.allowsDelay ? MAX_ACK_DELAY : 0);
  }

  /** The bytes that have been acknowledged. */
  get delivered(): number {
    return this.#sampler.delivered;
  }

  /** The timeouts since the last acknowledgement. */
  get probes(): number {
    return this.#probes;
  }

  onSent(now: number, number: number, size: number, frames: readonly SentFrame[]): void {
    this.#packets.push({ number, size, frames, delivery: this.#sampler.onSend(now, this.inFlight) });
    this.inFlight += size;
    this.packetSize.onSent(now, size - PACKET_OVERHEAD);
    this.#lastSentAt = now;
  }

  markAppLimited(): void {
    this.#sampler.markAppLimited(this.inFlight);
  }

  onAck(now: number, ranges: RangeSet, ackDelay = 0): void {
    this.#largestAcked = Math.max(this.#largestAcked, ranges.end - 1);
    let acked = this.#findLateArrivals(now, ranges);
    let newest: DeliverySnapshot | undefined;
    let oldestSentAt = now;
    this.#take(({ number, size, frames, delivery }) => {
      if (!ranges.has(number)) return false;
      for (const frame of frames) frame.onAcked();
      this.packetSize.onAcked(size - PACKET_OVERHEAD);
      acked += size;
      if (!newest) oldestSentAt = delivery.sentAt;
      newest = delivery;
      return true;
    });
    if (!newest) {
      this.#sampler.delivered += acked;
      return;
    }
    this.#probes = 0;
    const elapsed = now - newest.sentAt;
    const rtt = ackDelay <= elapsed ? elapsed - ackDelay : elapsed;
    this.rtt.update(rtt);
    const lost = this.#detectLosses(now);
    const rate = this.#sampler.onAck(now, acked, newest);
    const { delivered } = this.#sampler;
    const [{ inFlight }, hasEverLost] = [this, this.packetsLost > 0];
    this.congestion.onAck(now, {
      acked,
      lost,
      inFlight,
      delivered,
      rate,
      rtt,
      newest,
      oldestSentAt,
      hasEverLost,
    });
  }

  /** True if probes must be sent, whatever the window says (RFC 9002 §6.2.4). They carry the oldest data again. */
  onTimeout(now: number): boolean {
    if (this.#lossTime !== undefined) {
      this.congestion.onLoss(this.#detectLosses(now));
      return false;
    }
    this.#lastSentAt = now;
    this.#noteFailure(now, this.#packets.slice(-2));
    if (++this.#probes % MAX_PROBES === 0) this.congestion.onLoss(this.abandon());
    for (const { frames } of this.#packets.slice(0, 2)) for (const frame of frames) frame.onLost();
    return true;
  }

  /** All that is in flight will be sent again. Gives its size. */
  abandon(): number {
    const { inFlight } = this;
    for (const { frames } of this.#packets.splice(0)) for (const frame of frames) frame.onLost();
    this.inFlight = 0;
    this.#lossTime = undefined;
    return inFlight;
  }

  #detectLosses(now: number): number {
    const wait = Math.max(this.#timeThreshold * Math.max(this.rtt.smoothed, this.rtt.latest), GRANULARITY);
    const before = this.inFlight;
    const lost: SentPacket[] = [];
    this.#lossTime = undefined;
    if (before === 0) return 0;
    this.#take((packet) => {
      const lostAt = packet.delivery.sentAt + wait;
      if (now < lostAt && (this.#reorders || this.#largestAcked - packet.number < PACKET_THRESHOLD)) {
        this.#lossTime ??= lostAt;
        return false;
      }
      for (const frame of packet.frames) frame.onLost();
      lost.push(packet);
      this.packetsLost++;
      if (this.#lost.push(packet) > REMEMBERED_LOSSES) this.#lost.shift();
      return true;
    });
    this.#noteFailure(now, lost);
    return before - this.inFlight;
  }

  #noteFailure(now: number, packets: readonly SentPacket[]): void {
    const largest = packets.reduce((most, { size }) => Math.max(most, size), 0);
    this.packetSize.onFailure(now, largest - PACKET_OVERHEAD);
  }

  /** A packet that we took for lost has arrived, so the path reorders, and we wait longer from now on. */
  #findLateArrivals(now: number, ranges: RangeSet): number {
    if (this.#lost.length === 0) return 0;
    let bytes = 0;
    const forgetBefore = now - MAX_TIME_THRESHOLD * this.rtt.probeTimeout;
    this.#lost = this.#lost.filter(({ number, size, frames, delivery: { sentAt } }) => {
      if (!ranges.has(number)) return sentAt > forgetBefore;
      for (const frame of frames) frame.onAcked();
      bytes += size;
      this.packetsLost--;
      this.#reorders = true;
      const needed = (now - sentAt) / Math.max(this.rtt.smoothed, GRANULARITY);
      this.#timeThreshold = Math.min(Math.max(this.#timeThreshold, needed), MAX_TIME_THRESHOLD);
      return false;
    });
    return bytes;
  }

  /** Offers each packet up to the largest acknowledged, and removes those for which `settles` is true. */
  #take(settles: (packet: SentPacket) => boolean): void {
    const packets = this.#packets;
    let [kept, seen] = [0, 0];
    for (let packet = packets[0]; packet && packet.number <= this.#largestAcked; packet = packets[++seen]) {
      if (settles(packet)) this.inFlight -= packet.size;
      else packets[kept++] = packet;
    }
    if (seen === packets.length) while (packets.length > kept) packets.pop();
    else if (seen > kept) packets.splice(kept, seen - kept);
  }
}
