import { type Endpoint, requireEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import type { DatagramSocket } from '../net/socket.ts';
import { IcefloeError } from '../support/error.ts';
import type { MessageInit, SigningOptions } from './encode.ts';
import { Method } from './header.ts';
import { StunMessage } from './message.ts';
import { completeSchedule, type RetransmissionSchedule } from './schedule.ts';
import { type StunResponse, Transactions } from './transactions.ts';

export interface StunRequestOptions extends SigningOptions {
  /** Binding unless set. */
  readonly method?: number;
  readonly attributes?: MessageInit['attributes'];
  /** Cryptographically random unless set. */
  readonly transactionId?: Uint8Array;
  /** What is left out comes from RFC 8489. */
  readonly schedule?: Partial<RetransmissionSchedule>;
  readonly signal?: AbortSignal;
}

/** Runs STUN transactions on a socket, whose handlers it takes over. */
export class StunClient {
  readonly #socket: DatagramSocket;
  readonly #transactions: Transactions;

  constructor(socket: DatagramSocket, platform: Platform) {
    this.#socket = socket;
    this.#transactions = new Transactions(platform, socket);
    socket.onDatagram = (data, from) => {
      const message = StunMessage.borrow(data, { classic: true });
      if (message) this.#transactions.receive(message, from);
    };
    socket.onUnreachable = (peer, reason) => this.#transactions.fail(reason, peer);
    socket.onClose = (reason) =>
      this.#transactions.close(reason ?? new IcefloeError('closed', 'The STUN client was closed.'));
  }

  /** Resolves with a success or an error response. With a `key`, only a response signed with it counts. */
  async request(to: Endpoint, options: StunRequestOptions = {}): Promise<StunResponse> {
    const request = {
      ...options,
      // A connection has one peer, and a page does not know its port.
      to: requireEndpoint('the server', to, this.#socket.reliable ? 0 : 1),
      method: options.method ?? Method.Binding,
      schedule: completeSchedule(options.schedule),
    };
    return this.#transactions.request(request, options.signal);
  }

  /** Closes the socket too. */
  close(): Promise<void> {
    return this.#socket.close();
  }
}
