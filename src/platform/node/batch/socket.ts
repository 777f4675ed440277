import type { Endpoint } from '../../../net/endpoint.ts';
import { Socket } from '../../../net/socket.ts';
import { LONGEST_DATAGRAM, reportFailedSend } from '../udp.ts';

/** What a socket needs of its backend. */
export interface Outbox {
  queue(descriptor: number, data: Uint8Array, to: Endpoint): boolean;
  /** Closes the socket once what it has queued is sent. */
  retire(descriptor: number): Promise<void>;
}

export class BatchSocket extends Socket {
  readonly local: Endpoint;
  readonly #outbox: Outbox;
  readonly #descriptor: number;

  constructor(outbox: Outbox, descriptor: number, local: Endpoint) {
    super();
    this.local = local;
    this.#outbox = outbox;
    this.#descriptor = descriptor;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    return !this.closed && data.length <= LONGEST_DATAGRAM && this.#outbox.queue(this.#descriptor, data, to);
  }

  received(data: Uint8Array, from: Endpoint, headroom: number): void {
    if (!this.closed) this.onDatagram(data, from, headroom);
  }

  failed(to: Endpoint, error: Error): void {
    // A full outbox is sent from inside `send`, which must not call back.
    queueMicrotask(() => {
      if (!this.closed) reportFailedSend(this, to, error);
    });
  }

  protected release(): Promise<void> {
    return this.#outbox.retire(this.#descriptor);
  }
}
