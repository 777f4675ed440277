import { BLOCK_SIZE, returnBlock, takeBlock } from './block-pool.ts';
import type { Meter } from './meter.ts';

/** Blocks begin this small, and grow with the backlog. */
const MIN_BLOCK_SIZE = 256;
/** While it has fewer chunks than this, a buffer keeps short writes too, if they never change. */
const FEW_CHUNKS = 8;

interface Chunk {
  readonly start: number;
  readonly bytes: Uint8Array;
  /** Less than the length of `bytes` for a block that is still being filled. */
  length: number;
}

/** The bytes of a stream that have been written and may still have to be sent. */
export class SendBuffer {
  /** How many bytes have been written in all. */
  end = 0;
  readonly #chunks: Chunk[] = [];
  readonly #meter: Meter | undefined;

  constructor(meter: Meter | undefined) {
    this.#meter = meter;
  }

  /** The bytes held. A long write counts whole until its last byte is released. */
  get size(): number {
    return this.end - (this.#chunks[0]?.start ?? this.end);
  }

  /**
   * Keeps `bytes` itself if it is longer than a block, so that one value can serve many peers. Shorter ones are
   * copied, so that a backlog of small values is not millions of objects.
   */
  append(bytes: Uint8Array, isConstant: boolean): void {
    const { length } = bytes;
    const last = this.#chunks.at(-1);
    // One that is just as long as a block would be taken for the pool's.
    const isKept =
      length > BLOCK_SIZE || (isConstant && length < BLOCK_SIZE && this.#chunks.length < FEW_CHUNKS);
    if (last && last.length + length <= last.bytes.length) {
      last.bytes.set(bytes, last.length);
      last.length += length;
    } else if (isKept) this.#push(bytes, length);
    else {
      const capacity = Math.max(length, MIN_BLOCK_SIZE + this.size);
      const block = capacity < BLOCK_SIZE ? new Uint8Array(capacity) : takeBlock();
      block.set(bytes);
      this.#push(block, length);
    }
    this.end += length;
  }

  /** Fills `target` with the bytes from `offset` on. */
  copyTo(target: Uint8Array, offset: number): void {
    let filled = 0;
    for (let index = this.#indexOf(offset); filled < target.length; index++) {
      const chunk = this.#chunks[index];
      if (!chunk) return;
      const from = offset + filled - chunk.start;
      const count = Math.min(chunk.length - from, target.length - filled);
      target.set(
        count === chunk.bytes.length ? chunk.bytes : chunk.bytes.subarray(from, from + count),
        filled,
      );
      filled += count;
    }
  }

  releaseBelow(offset: number): void {
    const count = this.#indexOf(offset);
    if (count === 0) return;
    for (const { bytes } of this.#chunks.splice(0, count)) {
      this.#meter?.release(bytes);
      if (bytes.length === BLOCK_SIZE) returnBlock(bytes);
    }
  }

  #push(bytes: Uint8Array, length: number): void {
    this.#chunks.push({ start: this.end, bytes, length });
    this.#meter?.hold(bytes);
  }

  /** Of the first chunk that ends after `offset`. */
  #indexOf(offset: number): number {
    let low = 0;
    for (let high = this.#chunks.length; low < high; ) {
      const middle = (low + high) >> 1;
      const chunk = this.#chunks[middle];
      if (chunk && chunk.start + chunk.length <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
