/** How far behind the newest counter a packet may be. Half a second at 4,000 packets a second. */
export const REPLAY_WINDOW = 2048;

/** Remembers which of the latest counters have been seen, as a ring of bits. */
export class ReplayWindow {
  readonly #bits = new Uint8Array(REPLAY_WINDOW / 8);
  #newest = -1;

  isFresh(counter: number): boolean {
    if (counter > this.#newest) return true;
    const slot = counter % REPLAY_WINDOW;
    return this.#newest - counter < REPLAY_WINDOW && !((this.#bits[slot >> 3] ?? 0) & (1 << (slot & 7)));
  }

  /** Only for a packet that has authenticated, or a forged counter could move the window. */
  record(counter: number): void {
    const firstSkipped = Math.max(this.#newest + 1, counter - REPLAY_WINDOW);
    for (let skipped = firstSkipped; skipped < counter; skipped++) this.#set(skipped, 0);
    this.#set(counter, 1);
    this.#newest = Math.max(this.#newest, counter);
  }

  #set(counter: number, bit: 0 | 1): void {
    const slot = counter % REPLAY_WINDOW;
    this.#bits[slot >> 3] = ((this.#bits[slot >> 3] ?? 0) & ~(1 << (slot & 7))) | (bit << (slot & 7));
  }
}
