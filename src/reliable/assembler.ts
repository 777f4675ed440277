import { RangeSet } from './range-set.ts';

const BLOCK_SIZE = 16 * 1024;

/** Puts the pieces of a stream in order. They are copied into blocks, so tiny pieces cost no more than large ones. */
export class Assembler {
  /** How many bytes have been taken out. */
  consumed = 0;
  readonly received = new RangeSet();
  readonly #blocks = new Map<number, Uint8Array>();

  insert(offset: number, data: Uint8Array): void {
    const end = offset + data.length;
    for (let at = Math.max(offset, this.received.prefix); at < end; ) {
      const index = Math.floor(at / BLOCK_SIZE);
      const next = Math.min(end, (index + 1) * BLOCK_SIZE);
      let block = this.#blocks.get(index);
      if (!block) {
        block = new Uint8Array(BLOCK_SIZE);
        this.#blocks.set(index, block);
      }
      block.set(
        next - at === data.length ? data : data.subarray(at - offset, next - offset),
        at % BLOCK_SIZE,
      );
      at = next;
    }
    this.received.add(offset, end);
  }

  /** Takes out the next bytes, at most `max`. They are part of a block, and nobody writes to them again. */
  take(max: number): Uint8Array | undefined {
    const index = Math.floor(this.consumed / BLOCK_SIZE);
    const from = this.consumed % BLOCK_SIZE;
    const count = Math.min(max, this.received.prefix - this.consumed, BLOCK_SIZE - from);
    if (count <= 0) return undefined;
    const bytes = this.#blocks.get(index)?.subarray(from, from + count);
    if (from + count === BLOCK_SIZE) this.#blocks.delete(index);
    this.consumed += count;
    return bytes;
  }
}
