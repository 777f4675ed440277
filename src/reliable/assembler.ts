import { BLOCK_SIZE, returnBlock, takeBlock } from './block-pool.ts';
import type { Meter } from './meter.ts';
import { RangeSet } from './range-set.ts';

/** Puts the pieces of a stream in order. They are copied into blocks, so tiny pieces cost no more than large ones. */
export class Assembler {
  /** How many bytes have been taken out. */
  consumed = 0;
  readonly received = new RangeSet();
  readonly #blocks = new Map<number, Uint8Array>();
  readonly #meter: Meter | undefined;

  constructor(meter: Meter | undefined) {
    this.#meter = meter;
  }

  /** How many bytes can be taken out now. */
  get available(): number {
    return this.received.prefix - this.consumed;
  }

  insert(offset: number, data: Uint8Array): void {
    const end = offset + data.length;
    for (let at = Math.max(offset, this.received.prefix); at < end; ) {
      const index = Math.floor(at / BLOCK_SIZE);
      const next = Math.min(end, (index + 1) * BLOCK_SIZE);
      let block = this.#blocks.get(index);
      if (!block) {
        block = takeBlock();
        this.#blocks.set(index, block);
        this.#meter?.count(BLOCK_SIZE);
      }
      block.set(
        next - at === data.length ? data : data.subarray(at - offset, next - offset),
        at % BLOCK_SIZE,
      );
      at = next;
    }
    this.received.add(offset, end);
  }

  /** Moves the next bytes into `target`, which must be no longer than `available`. */
  take(target: Uint8Array): void {
    for (let filled = 0; filled < target.length; ) {
      const index = Math.floor(this.consumed / BLOCK_SIZE);
      const from = this.consumed % BLOCK_SIZE;
      const count = Math.min(target.length - filled, BLOCK_SIZE - from);
      const block = this.#blocks.get(index);
      if (!block) return;
      target.set(block.subarray(from, from + count), filled);
      filled += count;
      this.consumed += count;
      // A stream that has been read to its present end keeps no block, or each idle channel would.
      if (from + count === BLOCK_SIZE || this.consumed === this.received.end) this.#free(index, block);
    }
  }

  /** Nothing can be taken out afterwards. */
  discard(): void {
    for (const [index, block] of this.#blocks) this.#free(index, block);
  }

  #free(index: number, block: Uint8Array): void {
    this.#blocks.delete(index);
    this.#meter?.count(-BLOCK_SIZE);
    returnBlock(block);
  }
}
