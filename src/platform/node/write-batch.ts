import type { Socket } from 'node:net';
import { atEndOfIteration } from './event-loop.ts';

/** What one iteration may gather. It keeps a burst from looking like a reader that has fallen behind. */
const FLUSH_AT = 32 * 1024;

/** Gathers what one iteration of the event loop writes to a socket into one system call. */
export class WriteBatch {
  /** In bytes. */
  size = 0;
  readonly #socket: Socket;
  #parts: Uint8Array[] = [];

  constructor(socket: Socket) {
    this.#socket = socket;
  }

  /** A `header` is never parted from its data, so others may write to the socket between calls. */
  add(data: Uint8Array, header?: Uint8Array): void {
    if (this.#parts.length === 0) atEndOfIteration(this.flush);
    if (header) this.#parts.push(header);
    this.#parts.push(data);
    this.size += data.length + (header?.length ?? 0);
    if (this.size >= FLUSH_AT) this.flush();
  }

  readonly flush = (): void => {
    const [parts, size] = [this.#parts, this.size];
    const [first] = parts;
    this.#parts = [];
    this.size = 0;
    if (first && this.#socket.writable)
      this.#socket.write(parts.length === 1 ? first : Buffer.concat(parts, size));
  };
}
