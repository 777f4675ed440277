/** How far behind the newest counter a packet may be. Half a second at 4,000 packets a second. */
export const REPLAY_WINDOW = 2048;

/** Remembers which of the latest counters have been seen, as a ring of bits. */
export class ReplayWindow {
  /** Undefined for as long as no counter has been skipped, since all have then been seen. */
  #bits: Uint8Array | undefined;
  #newest = -1;

  isFresh(counter: number): boolean {
    if (counter > this.#newest) return true;
    const slot = counter % REPLAY_WINDOW;
    return this.#newest - counter < REPLAY_WINDOW && !((this.#bits?.[slot >> 3] ?? 0xff) & (1 << (slot & 7)));
  }

  /** Only for a packet that has authenticated, or a forged counter could move the window. */
  record(counter: number): void {
    if (counter > this.#newest + 1) this.#bits ??= new Uint8Array(REPLAY_WINDOW / 8).fill(0xff);
    const bits = this.#bits;
    if (bits) {
      const firstSkipped = Math.max(this.#newest + 1, counter - REPLAY_WINDOW);
      for (let skipped = firstSkipped; skipped < counter; skipped++) setBit(bits, skipped, 0);
      setBit(bits, counter, 1);
    }
    this.#newest = Math.max(this.#newest, counter);
  }
}

function setBit(bits: Uint8Array, counter: number, bit: 0 | 1): void {
  const slot = counter % REPLAY_WINDOW;
  bits[slot >> 3] = ((bits[slot >> 3] ?? 0) & ~(1 << (slot & 7))) | (bit << (slot & 7));
}
