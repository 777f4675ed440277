import type { Socket } from 'node:net';
import { BurstAllowance } from './burst-allowance.ts';
import { atEndOfIteration } from './event-loop.ts';

/** What one iteration may gather. It keeps a burst from looking like a reader that has fallen behind. */
export const FLUSH_AT = 32 * 1024;
const NOTHING = new Uint8Array();

export interface WriteQueueOptions {
  /** Without it, each message is a write of its own, for as long as the other side keeps up. */
  readonly gather: boolean;
  /** False once the protocol on the socket has said its last word. */
  readonly isOpen?: () => boolean;
}

/**
 * What is on its way into one socket. The writes of one iteration of the event loop leave in one system call.
 * While the socket takes no more, they are copied into a backlog: a message is cut from a buffer that many
 * connections share, and would keep all of that alive.
 */
export class WriteQueue {
  readonly #socket: Socket;
  readonly #gather: boolean;
  readonly #isOpen: () => boolean;
  readonly #burst: BurstAllowance;
  /** These come after the backlog. */
  #parts: Uint8Array[] = [];
  #partsSize = 0;
  #backlog = NOTHING;
  #backlogSize = 0;
  #scheduled = false;
  /** At how many ends of an iteration the present write was still unfinished. Undefined without one. */
  #waited: number | undefined;

  constructor(socket: Socket, { gather, isOpen = () => true }: WriteQueueOptions) {
    this.#isOpen = () => socket.writable && isOpen();
    this.#socket = socket;
    this.#gather = gather;
    this.#burst = new BurstAllowance(socket);
  }

  /** The bytes that wait for the other side to read. */
  get size(): number {
    return this.#burst.deductFrom(this.#total);
  }

  /** A `header` is never parted from its data, so others may write to the socket between calls. It needs `gather`. */
  add(data: Uint8Array, header?: Uint8Array): void {
    const size = data.length + (header?.length ?? 0);
    this.#burst.note(size, this.#total);
    if (header) this.#parts.push(header);
    this.#parts.push(data);
    this.#partsSize += size;
    if (!this.#gather || this.#partsSize >= FLUSH_AT) this.flush();
    if (this.#scheduled || this.#parts.length === 0) return;
    this.#scheduled = true;
    atEndOfIteration(this.#endIteration);
  }

  /** Writes now, unless the socket is busy. */
  flush(): void {
    if (this.#waited !== undefined) return;
    const data = this.#take(this.#gather ? this.#parts.length : 1);
    if (!data || !this.#isOpen()) return;
    // TLS finishes no write at once. TCP nearly always does, and a callback for each would be a waste.
    if (this.#burst.applies) this.#socket.write(data, this.#written);
    else {
      this.#socket.write(data);
      if (this.#socket.writableLength === 0) return;
      this.#socket.write(NOTHING, this.#written);
    }
    this.#waited = 0;
  }

  /** Gives the socket everything, so that it can be closed. */
  handOver(): void {
    const data = this.#take(this.#parts.length);
    if (data && this.#isOpen()) this.#socket.write(data);
  }

  get #total(): number {
    return this.#socket.writableLength + this.#backlogSize + this.#partsSize;
  }

  readonly #written = (): void => {
    this.#waited = undefined;
    this.flush();
  };

  readonly #endIteration = (): void => {
    this.#scheduled = false;
    if (this.#waited === undefined) this.flush();
    // A write to TLS that the system has taken is finished by the end of the next iteration.
    else if (++this.#waited > 1) this.#moveToBacklog();
  };

  /** The backlog with all that follows it, or else the first `count` parts. */
  #take(count: number): Uint8Array | undefined {
    if (this.#backlogSize > 0) {
      this.#moveToBacklog();
      const backlog = this.#backlog.subarray(0, this.#backlogSize);
      this.#backlog = NOTHING;
      this.#backlogSize = 0;
      return backlog;
    }
    const parts = this.#parts.splice(0, count);
    const data = parts.length > 1 ? Buffer.concat(parts, this.#partsSize) : parts[0];
    this.#partsSize -= data?.length ?? 0;
    return data;
  }

  #moveToBacklog(): void {
    const size = this.#backlogSize + this.#partsSize;
    if (size > this.#backlog.length) {
      const larger = new Uint8Array(Math.ceil(size * 1.5));
      larger.set(this.#backlog);
      this.#backlog = larger;
    }
    for (const part of this.#parts.splice(0)) {
      this.#backlog.set(part, this.#backlogSize);
      this.#backlogSize += part.length;
    }
    this.#partsSize = 0;
  }
}
