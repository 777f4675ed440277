// The records on their way to one peer: a stream for each channel, back-pressure, and the bounds on a slow peer.
import { Timer } from '../../net/timer.ts';
import { violation } from '../../reliable/limits.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import { type Deferred, deferred } from '../../support/deferred.ts';
import { IcefloeError } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { inBytes, MAX_BACKLOG, MAX_STALL } from './limits.ts';
import { encodeName, Kind } from './records.ts';

type Purpose = 'broadcast' | 'send' | 'response';

interface Queue {
  readonly stream: SendStream;
  /** Its part of the backlog. */
  backlog: number;
  /** Records for which the backlog has no room yet. */
  readonly held: Uint8Array[];
  /** Set on a channel with `delivery: 'latest'`, to a peer that has no slots. Its value waits until all before it has left. */
  current?: { record: Uint8Array | undefined };
  /** All who wait for room for the same thing share one promise. */
  readonly waiters: Map<Purpose, Deferred<boolean>>;
}

export function backlogError(id: string): IcefloeError {
  const message = `More than ${inBytes(MAX_BACKLOG)} of messages were queued for the peer ${id}. Await each send(), or use a stream.`;
  return new IcefloeError('too-slow', message);
}

/** The queue without a name carries the hello, and the failures of requests. */
export class Outbox {
  /** The bytes that the peer has not acknowledged. */
  backlog = 0;
  readonly #link: PeerLink;
  readonly #queues = new Map<string | undefined, Queue>();
  readonly #holding = new Set<Queue>();
  /** It counts seconds, so that a machine which has slept does not blame its peer. */
  readonly #stallTimer: Timer;
  #stall = { seconds: 0, progress: 0, packetsReceived: 0 };

  constructor(link: PeerLink) {
    this.#link = link;
    this.#stallTimer = new Timer(link.context.platform, () => this.#countStall());
  }

  /** Something on a channel has not been acknowledged. */
  get hasUndelivered(): boolean {
    return this.backlog > (this.#queues.get(undefined)?.backlog ?? 0);
  }

  /** The number of channels on which it sends. */
  get channels(): number {
    return this.#queues.size - Number(this.#queues.has(undefined));
  }

  has(name: string): boolean {
    return this.#queues.has(name);
  }

  fits(name: string | undefined, { length }: Uint8Array): boolean {
    return this.backlog + length <= MAX_BACKLOG && !this.#queues.get(name)?.held.length;
  }

  /** Keeps `record`, which must not change. One that does not fit is held back. */
  write(name: string | undefined, record: Uint8Array): void {
    if (!this.#link.channels.isSending) return;
    const queue = this.#queues.get(name) ?? this.#open(name);
    if (this.fits(name, record)) queue.stream.write(record, true);
    else if (queue.held.push(record) === 1) this.#holding.add(queue);
    this.#recount(queue);
  }

  /** Like `write`, but takes the place of the record before it, if that still waits. */
  replace(name: string, record: Uint8Array): void {
    const queue = this.#queues.get(name) ?? this.#open(name);
    queue.current = { record };
    this.#writeCurrent(name, queue);
  }

  /** Like `write`, but closes the peer if the record does not fit and the last one was not waited for. */
  writeOrClose(name: string | undefined, record: Uint8Array): void {
    const { waiters, held = [] } = this.#queues.get(name) ?? {};
    const isPushy = name === undefined ? held.length > 0 : waiters?.has('send') || waiters?.has('broadcast');
    if (isPushy && !this.fits(name, record)) this.#link.closeNow(backlogError(this.#link.id));
    else this.write(name, record);
  }

  /** Whether the peer still takes values, once there is room for more. */
  room(name: string, purpose: Purpose): boolean | Promise<boolean> {
    const queue = this.#queues.get(name);
    if (!queue || this.#mayGoOn(queue, purpose)) return this.#link.channels.isSending;
    const waiter = queue.waiters.get(purpose) ?? deferred();
    queue.waiters.set(purpose, waiter);
    return waiter.promise;
  }

  /** The link's state may have changed. */
  releaseSenders(): void {
    this.watchStall();
    for (const queue of this.#queues.values()) this.#release(queue);
  }

  watchStall(): void {
    const { state, channels } = this.#link;
    const { streams, packetsReceived } = channels.transport;
    if (state.kind !== 'open' || !channels.isSending || !this.#isOwed) this.#stallTimer.stop();
    else if (!this.#stallTimer.running) {
      this.#stall = { seconds: 0, progress: streams.progress, packetsReceived };
      this.#stallTimer.start(1000);
    }
  }

  close(): void {
    this.releaseSenders();
    this.#queues.clear();
    this.#holding.clear();
  }

  #open(name: string | undefined): Queue {
    const stream = this.#link.channels.transport.streams.openOneWay();
    const queue: Queue = { stream, backlog: 0, held: [], waiters: new Map() };
    stream.group = 1;
    stream.onProgress = () => {
      this.#recount(queue);
      for (const holding of this.#holding) this.#writeHeld(holding);
      if (name !== undefined) this.#writeCurrent(name, queue);
      this.#release(queue);
    };
    stream.onStop = () => {
      throw violation('an unexpected end of a channel');
    };
    if (name !== undefined) stream.write(encodeName(Kind.channel, name));
    this.#queues.set(name, queue);
    return queue;
  }

  /** Only one is on its way while nothing is acknowledged, so that few stale ones follow a stall. */
  #writeCurrent(name: string, { current, stream }: Queue): void {
    const { channels } = this.#link;
    const isFree = stream.isSent && (channels.transport.isAnswered || stream.buffered === 0);
    if (!current?.record || !isFree) return;
    const { record } = current;
    current.record = undefined;
    channels.noteSent();
    this.write(name, record);
  }

  #writeHeld(queue: Queue): void {
    const { held, stream } = queue;
    for (let record = held[0]; record && this.backlog + record.length <= MAX_BACKLOG; record = held[0]) {
      stream.write(record);
      held.shift();
      this.#recount(queue);
    }
    if (held.length === 0) this.#holding.delete(queue);
  }

  #recount(queue: Queue): void {
    const { buffered } = queue.stream;
    this.backlog += buffered - queue.backlog;
    queue.backlog = buffered;
    this.watchStall();
  }

  /** The peer must acknowledge something, or be too slow. Current values never make it that. */
  get #isOwed(): boolean {
    const { transport, current, hasStreams } = this.#link.channels;
    if (!transport.isAnswered && (!current || hasStreams)) return true;
    if (this.backlog === 0) return false;
    for (const queue of this.#queues.values()) if (queue.backlog > 0 && !queue.current) return true;
    return false;
  }

  /** A second in which we waited for our own line is not the peer's. A stream's reader may pause, but not its transport. */
  #countStall(): void {
    const { streams, packetsReceived, isHeldUp } = this.#link.channels.transport;
    const { progress } = streams;
    const before = this.#stall;
    if (!this.#isOwed) return;
    const hasMoved = this.backlog > 0 ? progress > before.progress : packetsReceived > before.packetsReceived;
    this.#stall = { seconds: hasMoved ? 0 : before.seconds + Number(!isHeldUp), progress, packetsReceived };
    // A peer that has vanished meanwhile is not slow. If it does not answer, the link reconnects and this count ends.
    if (this.#stall.seconds === MAX_STALL - 4) void this.#link.paths.probe();
    const message = `The peer ${this.#link.id} is connected, but has not accepted any data for ${MAX_STALL} s.`;
    if (this.#stall.seconds < MAX_STALL) this.#stallTimer.start(1000);
    else this.#link.closeNow(new IcefloeError('too-slow', message));
  }

  #mayGoOn({ stream, held }: Queue, purpose: Purpose): boolean {
    const { state, channels, context } = this.#link;
    if (!channels.isSending || (stream.hasRoom && held.length === 0)) return true;
    const isAway = purpose === 'broadcast' && state.kind === 'reconnecting';
    return isAway && context.hub.mayRunAhead(this.backlog, this);
  }

  #release(queue: Queue): void {
    if (queue.waiters.size === 0) return;
    for (const [purpose, { resolve }] of queue.waiters) {
      if (!this.#mayGoOn(queue, purpose)) continue;
      queue.waiters.delete(purpose);
      resolve(this.#link.channels.isSending);
    }
  }
}
