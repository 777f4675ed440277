import type { Endpoint } from '../../../net/endpoint.ts';
import { Socket } from '../../../net/socket.ts';
import { MAX_DATAGRAM_SIZE, reportFailedSend } from '../udp.ts';

/** What a socket needs of its backend. */
export interface SocketBackend {
  queue(descriptor: number, data: Uint8Array, to: Endpoint): boolean;
  /** Closes the socket once what it has queued is sent. */
  closeWhenSent(descriptor: number): Promise<void>;
}

export class BatchSocket extends Socket {
  readonly local: Endpoint;
  readonly #backend: SocketBackend;
  readonly #descriptor: number;

  constructor(backend: SocketBackend, descriptor: number, local: Endpoint) {
    super();
    this.local = local;
    this.#backend = backend;
    this.#descriptor = descriptor;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    return (
      !this.closed && data.length <= MAX_DATAGRAM_SIZE && this.#backend.queue(this.#descriptor, data, to)
    );
  }

  received(data: Uint8Array, from: Endpoint, headroom: number): void {
    if (!this.closed) this.onDatagram(data, from, headroom);
  }

  failed(to: Endpoint, error: Error): void {
    // A full send queue is sent from inside `send`, which must not call back.
    queueMicrotask(() => {
      if (!this.closed) reportFailedSend(this, to, error);
    });
  }

  protected release(): Promise<void> {
    return this.#backend.closeWhenSent(this.#descriptor);
  }
}
