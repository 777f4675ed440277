import { type Endpoint, nameOfRemote, sameEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import type { DatagramSocket } from '../net/socket.ts';
import { Timer } from '../net/timer.ts';
import { onAbort } from '../support/abort.ts';
import { latin1 } from '../support/bytes.ts';
import { errorCode, IcefloeError, inSeconds, invalidArgument } from '../support/error.ts';
import { encodeMessage, type MessageInit } from './encode.ts';
import { TRANSACTION_ID_LENGTH } from './header.ts';
import type { StunMessage } from './message.ts';
import { type RetransmissionSchedule, RFC_8489_SCHEDULE, waitsOf } from './schedule.ts';
import { adviceOn, ServerError, statusOf } from './server-error.ts';
import type { Tracer } from './trace.ts';

export interface StunResponse {
  /** A success or an error response. */
  readonly message: StunMessage;
  readonly from: Endpoint;
  /** In milliseconds. Unknown once the request was sent twice (RFC 8489 §6.2.1). */
  readonly roundTripTime: number | undefined;
}

export interface TransactionRequest extends Omit<MessageInit, 'class' | 'transactionId'> {
  readonly to: Endpoint;
  readonly transactionId?: Uint8Array;
  readonly schedule?: RetransmissionSchedule;
  /** A response that fails this is treated as never received. By default it must be signed with `key`. */
  readonly authentic?: (response: StunMessage, from: Endpoint) => boolean;
  /** Is shown each send and each response. */
  readonly trace?: Tracer;
}

export interface Transaction {
  /** Sends no more, but still takes a response until the time is up (RFC 8445 §7.3.1.4). */
  stopResending(): void;
  /** Forgets the request; the callback is not called. */
  cancel(): void;
  /** The error for the last answer that had to be ignored, if there was one. */
  unauthenticError(): Error | undefined;
}

interface Pending {
  readonly request: TransactionRequest;
  receive(response: StunMessage, from: Endpoint): void;
  finish(outcome: StunResponse | Error): void;
}

/** The outstanding requests of one socket. Its owner hands it the responses. */
export class Transactions {
  readonly #platform: Platform;
  readonly #socket: DatagramSocket;
  readonly #pending = new Map<string, Pending>();
  #closed: Error | undefined;

  constructor(platform: Platform, socket: DatagramSocket) {
    this.#platform = platform;
    this.#socket = socket;
  }

  /** Sends at once. `done` is called once, and never before this returns. */
  start(request: TransactionRequest, done: (outcome: StunResponse | Error) => void): Transaction {
    const { to, key } = request;
    const transactionId = request.transactionId ?? this.#platform.randomBytes(TRANSACTION_ID_LENGTH);
    const bytes = encodeMessage({ ...request, class: 'request', transactionId });
    const id = latin1(transactionId);
    if (this.#pending.has(id)) throw invalidArgument('A request with this transaction id is still pending.');
    const authentic = request.authentic ?? ((response: StunMessage): boolean => !key || response.verify(key));
    const waits = waitsOf(request.schedule ?? RFC_8489_SCHEDULE, this.#socket.reliable);
    const startedAt = this.#platform.now();
    let sends = 0;
    let resending = true;
    let unauthentic: StunMessage | undefined;
    const unauthenticError = (): Error | undefined => unauthentic && unsignedError(to, unauthentic);

    const step = (): void => {
      const wait = waits.shift();
      if (wait === undefined) {
        pending.finish(unauthenticError() ?? timeoutError(to, this.#platform.now() - startedAt));
        return;
      }
      timer.start(wait);
      if (!resending) return;
      sends++;
      request.trace?.({ direction: 'sent', local: this.#socket.local, remote: to, bytes });
      this.#socket.send(bytes, to);
    };
    const timer = new Timer(this.#platform, step);
    const cancel = (): void => {
      timer.stop();
      if (this.#pending.get(id) === pending) this.#pending.delete(id);
    };
    const pending: Pending = {
      request,
      receive: (response, from) => {
        if (!authentic(response, from)) {
          unauthentic = response.keep();
          // RFC 8489 §9.1.4: on a stream no better answer can follow.
          if (this.#socket.reliable) pending.finish(unsignedError(to, unauthentic));
          return;
        }
        const roundTripTime = sends === 1 ? this.#platform.now() - startedAt : undefined;
        pending.finish({ message: response.keep(), from, roundTripTime });
      },
      finish(outcome) {
        cancel();
        done(outcome);
      },
    };
    this.#pending.set(id, pending);
    step();
    return {
      cancel,
      unauthenticError,
      stopResending() {
        resending = false;
      },
    };
  }

  request(request: TransactionRequest, signal?: AbortSignal): Promise<StunResponse> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#closed) throw this.#closed;
      const transaction = this.start(request, (outcome) => {
        stopListening();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      });
      const stopListening = onAbort(signal, () => {
        transaction.cancel();
        // The caller's deadline would otherwise report a server that has answered as a silent one.
        reject((errorCode(signal?.reason) === 'timeout' && transaction.unauthenticError()) || signal?.reason);
      });
    });
  }

  /** False when `message` answers none of our requests. */
  receive(message: StunMessage, from: Endpoint): boolean {
    if (message.class !== 'success' && message.class !== 'error') return false;
    const pending = this.#pending.get(latin1(message.transactionId));
    if (pending?.request.method !== message.method) return false;
    const { local } = this.#socket;
    pending.request.trace?.({ direction: 'received', local, remote: from, bytes: message.toBytes() });
    pending.receive(message, from);
    return true;
  }

  /** Ends every request, and makes `request` reject from now on. */
  close(reason: Error): void {
    this.#closed ??= reason;
    this.fail(reason);
  }

  /** Ends the outstanding requests to `peer`, or all of them. */
  fail(reason: Error, peer?: Endpoint): void {
    for (const [id, pending] of [...this.#pending]) {
      if (this.#pending.has(id) && (!peer || sameEndpoint(pending.request.to, peer))) pending.finish(reason);
    }
  }
}

function timeoutError(to: Endpoint, elapsed: number): IcefloeError {
  return new IcefloeError('timeout', `${nameOfRemote(to)} did not answer in ${inSeconds(elapsed)}.`);
}

/** Some servers, such as pion's, refuse a wrong password with an unsigned 400, and sign no other refusal either. */
function unsignedError(to: Endpoint, response: StunMessage): IcefloeError {
  const status = statusOf(response);
  const what = `${nameOfRemote(to)} sent a response${status ? ` (error ${status})` : ''} without a valid signature.`;
  const message =
    `${what} ${status === undefined || status === 400 ? 'Check the password.' : adviceOn(status)}`.trimEnd();
  return status
    ? new ServerError('unauthentic-response', status, message)
    : new IcefloeError('unauthentic-response', message);
}
