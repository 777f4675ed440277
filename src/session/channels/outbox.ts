// The records on their way to one peer: a stream for each channel, back-pressure, and the bounds on a slow peer.
import type { Clock } from '../../net/clock.ts';
import { Timer } from '../../net/timer.ts';
import { violation } from '../../reliable/limits.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import type { StreamTable } from '../../reliable/stream-table.ts';
import { IcefloeError, quote } from '../../support/error.ts';
import { inBytes, MAX_BACKLOG, MAX_CHANNELS, MAX_STALL } from './limits.ts';
import { encodeName, Kind } from './records.ts';

/** The lane without a name carries the hello, and the failures of requests. */
export type LaneName = string | undefined;

interface Waiter {
  readonly promise: Promise<boolean>;
  resolve(open: boolean): void;
}

interface Lane {
  readonly stream: SendStream;
  /** Its part of the backlog. */
  backlog: number;
  /** All who wait for room share two promises: one for broadcasts, and one for the rest. */
  readonly waiters: Map<boolean, Waiter>;
}

export function backlogError(id: string): IcefloeError {
  const message = `More than ${inBytes(MAX_BACKLOG)} of messages were queued for the peer ${id}. Await each send(), or use a stream.`;
  return new IcefloeError('too-slow', message);
}

export class Outbox {
  /** The bytes that the peer has not acknowledged. */
  backlog = 0;
  readonly #id: string;
  readonly #streams: StreamTable;
  readonly #onTooSlow: (reason: IcefloeError) => void;
  readonly #lanes = new Map<LaneName, Lane>();
  /** It counts seconds, so that a machine which has slept does not blame its peer. */
  readonly #stallTimer: Timer;
  #stalledFor = 0;
  #connected = false;
  #closed = false;

  constructor(clock: Clock, id: string, streams: StreamTable, onTooSlow: (reason: IcefloeError) => void) {
    this.#id = id;
    this.#streams = streams;
    this.#onTooSlow = onTooSlow;
    this.#stallTimer = new Timer(clock, () => {
      if (++this.#stalledFor < MAX_STALL) return this.#stallTimer.start(1000);
      const message = `The peer ${id} is connected, but has not accepted any data for ${MAX_STALL} s. Await each send(), or use a stream.`;
      onTooSlow(new IcefloeError('too-slow', message));
    });
  }

  /** Throws unless `write` can take a record for that channel. */
  requireLane(name: string): void {
    const lanes = this.#lanes;
    if (lanes.has(name) || lanes.size - Number(lanes.has(undefined)) < MAX_CHANNELS) return;
    const message = `Cannot use the channel ${quote(name)}: the limit of ${MAX_CHANNELS} channels to the peer ${this.#id} has been reached. Use fewer channels, and put the topic in the message.`;
    throw new IcefloeError('too-many-channels', message);
  }

  /** Keeps `record`, which must not change. */
  write(name: LaneName, record: Uint8Array): void {
    if (this.#closed) return;
    const lane = this.#lanes.get(name) ?? this.#open(name);
    lane.stream.write(record);
    this.#recount(lane);
    if (this.backlog > MAX_BACKLOG) this.#onTooSlow(backlogError(this.#id));
  }

  /** Whether the peer is still open, once there is room for more. A broadcast waits only while it is connected. */
  room(name: LaneName, isBroadcast: boolean): boolean | Promise<boolean> {
    const lane = this.#lanes.get(name);
    if (!lane || this.#mayGoOn(lane, isBroadcast)) return !this.#closed;
    let waiter = lane.waiters.get(isBroadcast);
    if (!waiter) {
      let resolve!: Waiter['resolve'];
      const promise = new Promise<boolean>((given) => {
        resolve = given;
      });
      waiter = { promise, resolve };
      lane.waiters.set(isBroadcast, waiter);
    }
    return waiter.promise;
  }

  setConnected(connected: boolean): void {
    this.#connected = connected;
    this.#watchStall();
    for (const lane of this.#lanes.values()) this.#release(lane);
  }

  close(): void {
    this.#closed = true;
    this.setConnected(false);
    this.#lanes.clear();
  }

  #open(name: LaneName): Lane {
    const stream = this.#streams.openOneWay();
    const lane: Lane = { stream, backlog: 0, waiters: new Map() };
    let acknowledged = 0;
    stream.group = 1;
    stream.onProgress = () => {
      if (stream.acknowledged > acknowledged) this.#stalledFor = 0;
      acknowledged = stream.acknowledged;
      this.#recount(lane);
      this.#release(lane);
    };
    stream.onStop = () => {
      throw violation('an unexpected end of a channel');
    };
    if (name !== undefined) stream.write(encodeName(Kind.channel, name));
    this.#lanes.set(name, lane);
    return lane;
  }

  #recount(lane: Lane): void {
    const { buffered } = lane.stream;
    this.backlog += buffered - lane.backlog;
    lane.backlog = buffered;
    this.#watchStall();
  }

  #watchStall(): void {
    if (!this.#connected || this.backlog === 0) this.#stallTimer.stop();
    else if (!this.#stallTimer.running) {
      this.#stalledFor = 0;
      this.#stallTimer.start(1000);
    }
  }

  #mayGoOn({ stream }: Lane, isBroadcast: boolean): boolean {
    return this.#closed || stream.hasRoom || (isBroadcast && !this.#connected);
  }

  #release(lane: Lane): void {
    if (lane.waiters.size === 0) return;
    for (const [isBroadcast, { resolve }] of lane.waiters) {
      if (!this.#mayGoOn(lane, isBroadcast)) continue;
      lane.waiters.delete(isBroadcast);
      resolve(!this.#closed);
    }
  }
}
