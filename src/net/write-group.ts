import { concat } from '../support/bytes.ts';

const MAX_GROUP_SIZE = 32 * 1024;

/** Joins writes into one WebSocket message. A browser spends far more on each message than on its bytes. */
export class WriteGroup {
  /** The bytes that wait for `flush`. */
  size = 0;
  readonly #write: (data: Uint8Array) => void;
  readonly #parts: Uint8Array[] = [];

  constructor(write: (data: Uint8Array) => void) {
    this.#write = write;
  }

  /** Keeps `data`. */
  add(data: Uint8Array): void {
    if (this.size + data.length > MAX_GROUP_SIZE) this.flush();
    this.#parts.push(data);
    this.size += data.length;
  }

  flush(): void {
    const parts = this.#parts.splice(0);
    this.size = 0;
    if (parts[0]) this.#write(parts.length > 1 ? concat(...parts) : parts[0]);
  }
}
