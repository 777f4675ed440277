// Shares one socket among several protocols or owners, by a filter for each.
import { copy } from '../support/bytes.ts';
import type { Endpoint } from './endpoint.ts';
import { type DatagramSocket, ignore, Socket } from './socket.ts';

export type PacketFilter = (data: Uint8Array, from: Endpoint) => boolean;

/** The oldest packets are dropped when more than this waits for an owner. */
const WAITING_PACKETS = 128;
const WAITING_BYTES = 256 * 1024;

/**
 * One socket with several owners. A packet goes to every view that accepts it, and otherwise to the
 * splitter's own `onDatagram`. While that is unset such packets wait, and a later view takes its own.
 */
export class SocketSplitter extends Socket {
  override readonly reliable: boolean;
  readonly local: Endpoint;
  readonly #socket: DatagramSocket;
  #views: readonly View[] = [];
  #waiting: { data: Uint8Array; from: Endpoint }[] = [];
  #waitingBytes = 0;
  #hasNewView = false;

  constructor(socket: DatagramSocket) {
    super();
    this.local = socket.local;
    this.reliable = socket.reliable;
    this.#socket = socket;
    socket.onDatagram = (data, from) => {
      this.#offerWaiting();
      if (!this.#deliver(data, from)) this.#keep(copy(data), from);
    };
    socket.onUnreachable = (peer, reason) => {
      for (const owner of [...this.#views, this]) owner.onUnreachable(peer, reason);
    };
    socket.onClose = (reason) => void this.end(reason);
  }

  /** Closing a view leaves the socket open. Waiting packets arrive after the caller has set its handler. */
  view(accepts: PacketFilter): DatagramSocket {
    const view = new View(this, accepts, () => {
      this.#views = this.#views.filter((other) => other !== view);
    });
    this.#views = [...this.#views, view];
    this.#hasNewView = true;
    queueMicrotask(() => (this.closed ? void view.close() : this.#offerWaiting()));
    return view;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    return this.#socket.send(data, to);
  }

  /** @internal */
  get scheduler(): DatagramSocket['scheduler'] {
    return this.#socket.scheduler;
  }

  /** @internal The bytes that wait on that connection. Released programs can see it, though it has no type. */
  queuedFor(): number {
    return this.scheduler?.queued ?? 0;
  }

  override expect(peer: Endpoint): () => void {
    return this.#socket.expect(peer);
  }

  protected release(reason?: Error): Promise<void> {
    this.#waiting = [];
    for (const view of this.#views) view.endWith(reason);
    return this.#socket.close();
  }

  #deliver(data: Uint8Array, from: Endpoint): boolean {
    let taken = false;
    for (const view of this.#views) {
      if (!view.takes(data, from)) continue;
      taken = true;
      view.onDatagram(data, from);
    }
    if (taken || this.onDatagram === ignore) return taken;
    this.onDatagram(data, from);
    return true;
  }

  #keep(data: Uint8Array, from: Endpoint): void {
    this.#waiting.push({ data, from });
    this.#waitingBytes += data.length;
    while (this.#waiting.length > WAITING_PACKETS || this.#waitingBytes > WAITING_BYTES) {
      this.#waitingBytes -= this.#waiting.shift()?.data.length ?? 0;
    }
  }

  #offerWaiting(): void {
    const hasTaker = this.#hasNewView || this.onDatagram !== ignore;
    this.#hasNewView = false;
    if (this.#waiting.length === 0 || !hasTaker) return;
    this.#waitingBytes = 0;
    for (const { data, from } of this.#waiting.splice(0)) {
      if (!this.#deliver(data, from)) this.#keep(data, from);
    }
  }
}

class View extends Socket {
  override readonly reliable: boolean;
  readonly local: Endpoint;
  protected readonly release: () => void;
  readonly #accepts: PacketFilter;
  readonly #parent: DatagramSocket;

  constructor(parent: DatagramSocket, accepts: PacketFilter, detach: () => void) {
    super();
    this.local = parent.local;
    this.reliable = parent.reliable;
    this.#accepts = accepts;
    this.release = detach;
    this.#parent = parent;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    return !this.closed && this.#parent.send(data, to);
  }

  get scheduler(): DatagramSocket['scheduler'] {
    return this.#parent.scheduler;
  }

  override expect(peer: Endpoint): () => void {
    return this.#parent.expect(peer);
  }

  takes(data: Uint8Array, from: Endpoint): boolean {
    return !this.closed && this.#accepts(data, from);
  }

  endWith(reason?: Error): void {
    void this.end(reason);
  }
}
