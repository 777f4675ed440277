// The requests between us and one peer: those that we wait on, and those that we answer.
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds, quote, toError } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { Token } from './hello.ts';
import { HANDLER_WAIT, MAX_REQUESTS, MAX_REQUESTS_SIZE } from './limits.ts';
import { encodeRecord, Kind, type ReceivedRecord } from './records.ts';
import { type EncodedValue, encodeValue, NO_VALUE } from './values.ts';

/** A failure carries one of these codes, and nothing else. */
const FAILURES = {
  'handler-failed': 'its handler failed',
  'no-handler': `it did not register a handler within ${inSeconds(HANDLER_WAIT)}`,
  'too-many-requests': 'it is handling too many other requests',
} as const;

/** About what it costs to keep a request, beside its bytes. */
const REQUEST_OVERHEAD = 1024;

interface Asked {
  readonly name: string;
  resolve(response: unknown): void;
  reject(reason: unknown): void;
}

/** A request of the peer, from its arrival until it is answered or abandoned. */
interface Received {
  readonly name: string;
  readonly record: ReceivedRecord;
  /** With its response, once that is encoded. */
  size: number;
  /** Made when the handler first looks at its signal. */
  controller?: AbortController;
  /** What the handler has returned, if that is to be awaited. */
  running?: Promise<unknown>;
  abandoned?: IcefloeError;
}

export class Requests {
  readonly #link: PeerLink;
  readonly #asked = new Map<number, Asked>();
  readonly #received = new Map<number, Received>();
  /** Those that have no handler yet, each with the function that stops its timer. */
  readonly #waiting = new Map<Received, () => void>();
  /** Those whose responses wait for room, each with the function that gives its record. */
  readonly #answered = new Map<Received, () => Uint8Array>();
  readonly #awaitedRooms = new WeakSet<Promise<boolean>>();
  #nextNumber = 0;
  #receivedSize = 0;

  constructor(link: PeerLink) {
    this.#link = link;
  }

  async ask(name: string, value: unknown, signal: AbortSignal | undefined): Promise<unknown> {
    const { id, channels } = this.#link;
    const number = this.#nextNumber++ >>> 0;
    const record = encodeRecord(Kind.request, channels.encode(name, value), number);
    signal?.throwIfAborted();
    if (this.#asked.size >= MAX_REQUESTS || !channels.outbox.fits(name, record)) {
      const message = `Too many requests, or too much data, are already pending for the peer ${id}. Wait for some to finish.`;
      throw new IcefloeError('too-many-requests', message);
    }
    const response = new Promise((resolve, reject) => this.#asked.set(number, { name, resolve, reject }));
    const stopListening = onAbort(signal, () => {
      this.#asked.get(number)?.reject(signal?.reason);
      if (this.#asked.delete(number) && channels.peerKnows(Token.cancel))
        channels.outbox.write(name, encodeRecord(Kind.cancel, NO_VALUE, number));
    });
    channels.outbox.write(name, record);
    return response.finally(stopListening);
  }

  /** A request or its cancellation. A number that is used again cancels too. */
  receive(name: string, record: ReceivedRecord): void {
    const earlier = this.#received.get(record.number);
    const message = `The peer ${this.#link.id} no longer waits for the response.`;
    if (earlier) this.#abandon(earlier, new IcefloeError('request-cancelled', message));
    if (record.kind === Kind.request && !this.#link.isClosing)
      this.#admit({ name, record, size: record.size });
  }

  /** That channel may have a handler now. */
  release(name: string): void {
    for (const request of this.#waiting.keys()) if (request.name === name) this.#run(request);
  }

  /** Handlers that are running may still answer until the link has closed. */
  close(error: IcefloeError): void {
    for (const { reject } of this.#asked.values()) reject(error);
    this.#asked.clear();
    for (const request of this.#received.values())
      if (this.#waiting.has(request) || this.#link.state.kind === 'closed') this.#abandon(request, error);
  }

  /** A response or a failure. One that nobody waits for any more is dropped. */
  receiveAnswer(record: ReceivedRecord): void {
    const asked = this.#asked.get(record.number);
    const decoded = asked && this.#link.channels.decode(record);
    if (!decoded) return;
    this.#asked.delete(record.number);
    if (record.kind === Kind.response) asked.resolve(decoded.value);
    else asked.reject(failureError(this.#link.id, asked.name, decoded.value));
  }

  /** This is the only place that refuses for want of room, so a request that is refused has not run. */
  #admit(request: Received): void {
    const { channels, context } = this.#link;
    // A new request on one channel may overtake the cancellations on another.
    const limit = channels.peerKnows(Token.cancel) ? 2 * MAX_REQUESTS : MAX_REQUESTS;
    if (this.#received.size >= limit || this.#receivedSize + request.size > MAX_REQUESTS_SIZE) {
      this.#fail(request, 'too-many-requests');
      return;
    }
    if (channels.handlerOf(request.name)) this.release(request.name);
    this.#received.set(request.record.number, request);
    this.#count(request.size);
    channels.meter?.count(REQUEST_OVERHEAD);
    const giveUp = (): void => this.#fail(request, 'no-handler');
    if (!this.#run(request)) this.#waiting.set(request, context.platform.setTimer(HANDLER_WAIT, giveUp));
  }

  /** False if there is no handler. */
  #run(request: Received): boolean {
    const { channels, peer } = this.#link;
    const handler = channels.handlerOf(request.name);
    if (!handler) return false;
    this.#stopWaiting(request);
    const decoded = channels.decode(request.record);
    const context = {
      get signal(): AbortSignal {
        request.controller ??= new AbortController();
        if (request.abandoned) request.controller.abort(request.abandoned);
        return request.controller.signal;
      },
    };
    if (decoded) void this.#answer(request, () => handler(decoded.value, peer, context));
    return true;
  }

  async #answer(request: Received, handle: () => unknown): Promise<void> {
    const { channels } = this.#link;
    const { name, record } = request;
    try {
      let response = handle();
      // One that is there at once counts at once, before the next request is let in.
      if (typeof Object(response).then === 'function') {
        request.running = Promise.resolve(response);
        response = await request.running;
      }
      if (request.abandoned) return;
      const value = (): EncodedValue => (response === undefined ? NO_VALUE : channels.encode(name, response));
      const encode = (): Uint8Array => encodeRecord(Kind.response, value(), record.number);
      // Past the limit, the handler's own value waits in place of a copy.
      const encoded = this.#receivedSize > MAX_REQUESTS_SIZE ? undefined : encode();
      request.size += encoded?.length ?? 0;
      this.#count(encoded?.length ?? 0);
      this.#answered.set(request, () => encoded ?? encode());
      this.#respond();
    } catch (cause) {
      this.#handlerFailed(request, cause);
    }
  }

  /** A response waits for room, so that many at once do not make an honest asker look too slow. */
  #respond(): void {
    const { outbox } = this.#link.channels;
    for (const [request, encode] of this.#answered) {
      const room = outbox.room(request.name, 'response');
      if (room instanceof Promise) {
        if (!this.#awaitedRooms.has(room)) void room.then(() => this.#respond());
        this.#awaitedRooms.add(room);
        continue;
      }
      this.#forget(request);
      try {
        outbox.write(request.name, encode());
      } catch (cause) {
        this.#handlerFailed(request, cause);
      }
    }
  }

  /** A handler that stops on its signal has not failed. */
  #handlerFailed(request: Received, cause: unknown): void {
    const { id, channels, peer } = this.#link;
    if (request.controller?.signal.aborted) return;
    if (!request.abandoned) this.#fail(request, 'handler-failed');
    const message = `The handler for the channel ${quote(request.name)} failed on a request from the peer ${id}. ${toError(cause).message}`;
    channels.announce(request.name, 'error', new IcefloeError('handler-failed', message, { cause }), peer);
  }

  #fail(request: Received, failure: keyof typeof FAILURES): void {
    this.#forget(request);
    const record = encodeRecord(Kind.failure, encodeValue(failure, 64), request.record.number);
    this.#link.channels.outbox.writeOrClose(undefined, record);
  }

  #abandon(request: Received, reason: IcefloeError): void {
    this.#forget(request);
    request.abandoned = reason;
    request.controller?.abort(reason);
    // A handler that runs on still has the value in memory.
    const [{ meter }, size] = [this.#link.channels, request.record.size + REQUEST_OVERHEAD];
    if (!meter || !request.running) return;
    meter.count(size);
    const release = (): void => meter.count(-size);
    request.running.then(release, release);
  }

  #stopWaiting(request: Received): void {
    this.#waiting.get(request)?.();
    this.#waiting.delete(request);
  }

  #forget(request: Received): void {
    this.#stopWaiting(request);
    this.#answered.delete(request);
    if (this.#received.get(request.record.number) !== request) return;
    this.#received.delete(request.record.number);
    this.#count(-request.size);
    this.#link.channels.meter?.count(-REQUEST_OVERHEAD);
  }

  #count(change: number): void {
    this.#receivedSize += change;
    this.#link.channels.meter?.count(change);
  }
}

function failureError(id: string, name: string, failure: unknown): IcefloeError {
  const known = Object.entries(FAILURES).find(([code]) => code === failure);
  const [code, why] = known ?? ['handler-failed', FAILURES['handler-failed']];
  const message = `The peer ${id} could not handle the request on the channel ${quote(name)}: ${why}.`;
  return new IcefloeError(code, message);
}
