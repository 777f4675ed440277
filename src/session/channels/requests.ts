// The requests between us and one peer: those that we wait on, and those that we answer.
import type { Clock } from '../../net/clock.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds, quote, toError } from '../../support/error.ts';
import { HANDLER_WAIT, MAX_REQUESTS, MAX_REQUESTS_SIZE } from './limits.ts';
import type { Outbox } from './outbox.ts';
import { encodeRecord, Kind, type ReceivedRecord } from './records.ts';
import { type EncodedValue, encodeValue, NO_VALUE } from './values.ts';

/** A failure carries one of these codes, and nothing else. */
const FAILURES = {
  'handler-failed': 'its handler failed',
  'no-handler': `it did not register a handler within ${inSeconds(HANDLER_WAIT)}`,
  'too-many-requests': 'it is handling too many other requests',
} as const;
type Failure = keyof typeof FAILURES;

export interface RequestsOwner {
  readonly id: string;
  readonly clock: Clock;
  readonly outbox: Outbox;
  /** Throws if the value cannot go to the peer on that channel. */
  encode(name: string, value: unknown): EncodedValue;
  /** Undefined if the peer has been closed for this record. */
  decode(record: ReceivedRecord): { value: unknown } | undefined;
  handlerOf(name: string): ((value: unknown) => unknown) | undefined;
  onHandlerFailure(name: string, error: IcefloeError): void;
}

interface Asked {
  readonly name: string;
  resolve(response: unknown): void;
  reject(reason: unknown): void;
}

interface Waiting {
  readonly name: string;
  readonly record: ReceivedRecord;
  stopTimer(): void;
}

export class Requests {
  readonly #owner: RequestsOwner;
  readonly #asked = new Map<number, Asked>();
  /** Those of the peer that have no handler yet. */
  readonly #waiting = new Set<Waiting>();
  #nextNumber = 0;
  #answering = 0;
  #answeringSize = 0;

  constructor(owner: RequestsOwner) {
    this.#owner = owner;
  }

  async ask(name: string, value: unknown, signal: AbortSignal | undefined): Promise<unknown> {
    const { id, outbox, encode } = this.#owner;
    const encoded = encode(name, value);
    signal?.throwIfAborted();
    if (this.#asked.size >= MAX_REQUESTS)
      throw new IcefloeError(
        'too-many-requests',
        `${MAX_REQUESTS} requests to the peer ${id} are already pending. Wait for some to finish.`,
      );
    const number = this.#nextNumber++ >>> 0;
    const response = new Promise((resolve, reject) => this.#asked.set(number, { name, resolve, reject }));
    const stopListening = onAbort(signal, () => this.#take(number)?.reject(signal?.reason));
    outbox.write(name, encodeRecord(Kind.request, encoded, number));
    return response.finally(stopListening);
  }

  /** A response or a failure. One that nobody waits for any more is dropped. */
  receiveAnswer(record: ReceivedRecord): void {
    const decoded = this.#asked.has(record.number) && this.#owner.decode(record);
    const asked = decoded && this.#take(record.number);
    if (!asked) return;
    if (record.kind === Kind.response) {
      asked.resolve(decoded.value);
      return;
    }
    const [code, why] = Object.entries(FAILURES).find(([code]) => code === decoded.value) ?? [
      'handler-failed',
      FAILURES['handler-failed'],
    ];
    const message = `The peer ${this.#owner.id} could not handle the request on the channel ${quote(asked.name)}: ${why}.`;
    asked.reject(new IcefloeError(code, message));
  }

  receiveRequest(name: string, record: ReceivedRecord): void {
    if (this.#answering >= MAX_REQUESTS || this.#answeringSize + record.size > MAX_REQUESTS_SIZE) {
      this.#refuse(record, 'too-many-requests');
      return;
    }
    this.#count(record, 1);
    this.release(name);
    if (this.#answer(name, record)) return;
    const stopTimer = this.#owner.clock.setTimer(HANDLER_WAIT, () => {
      this.#waiting.delete(waiting);
      this.#count(record, -1);
      this.#refuse(record, 'no-handler');
    });
    const waiting = { name, record, stopTimer };
    this.#waiting.add(waiting);
  }

  /** That channel may have a handler now. */
  release(name: string): void {
    if (!this.#owner.handlerOf(name)) return;
    for (const waiting of this.#waiting) {
      if (waiting.name !== name || !this.#answer(name, waiting.record)) continue;
      waiting.stopTimer();
      this.#waiting.delete(waiting);
    }
  }

  close(error: IcefloeError): void {
    for (const { reject } of this.#asked.values()) reject(error);
    for (const { stopTimer } of this.#waiting) stopTimer();
    this.#asked.clear();
    this.#waiting.clear();
  }

  /** False if there is no handler. */
  #answer(name: string, record: ReceivedRecord): boolean {
    const handler = this.#owner.handlerOf(name);
    const decoded = handler && this.#owner.decode(record);
    if (decoded) void this.#run(name, record, () => handler(decoded.value));
    return handler !== undefined;
  }

  async #run(name: string, record: ReceivedRecord, handle: () => unknown): Promise<void> {
    const { id, encode, onHandlerFailure } = this.#owner;
    try {
      const response = await handle();
      const encoded = response === undefined ? NO_VALUE : encode(name, response);
      await this.#respond(name, record, encoded);
    } catch (cause) {
      this.#refuse(record, 'handler-failed');
      const message = `The handler for the channel ${quote(name)} failed on a request from the peer ${id}. ${toError(cause).message}`;
      onHandlerFailure(name, new IcefloeError('handler-failed', message, { cause }));
    }
    this.#count(record, -1);
  }

  /** Waits for room, so that many large answers at once do not make an honest asker look too slow. */
  async #respond(name: string, request: ReceivedRecord, response: EncodedValue): Promise<void> {
    const { outbox } = this.#owner;
    if (this.#answeringSize + response.size > MAX_REQUESTS_SIZE)
      return this.#refuse(request, 'too-many-requests');
    const record = encodeRecord(Kind.response, response, request.number);
    this.#answeringSize += response.size;
    for (let room = outbox.room(name, false); room instanceof Promise; room = outbox.room(name, false))
      await room;
    this.#answeringSize -= response.size;
    outbox.write(name, record);
  }

  #refuse({ number }: ReceivedRecord, failure: Failure): void {
    this.#owner.outbox.write(undefined, encodeRecord(Kind.failure, encodeValue(failure, 64), number));
  }

  #count({ size }: ReceivedRecord, change: 1 | -1): void {
    this.#answering += change;
    this.#answeringSize += change * size;
  }

  #take(number: number): Asked | undefined {
    const asked = this.#asked.get(number);
    this.#asked.delete(number);
    return asked;
  }
}
