/** In milliseconds. The system's timer adds about 0.05. */
const INTERVAL = 0.2;
/** How many turns in a row must be busy. A lone request and its answer are never held up. */
const BUSY_TURNS = 8;

/**
 * Waking a process costs more than relaying a packet. So while packets follow each other closely, the
 * event loop turns only once in each interval and finds a batch waiting, as a network card moderates its
 * interrupts. A loop that has work for the whole interval never rests.
 */
export class Moderator {
  readonly #neverNotified = new Int32Array(new SharedArrayBuffer(4));
  #lastTurnAt = 0;
  #busyTurns = 0;

  /** Called at the end of each turn that moved packets. */
  readonly rest = (): void => {
    const elapsed = performance.now() - this.#lastTurnAt;
    this.#busyTurns = elapsed < INTERVAL ? this.#busyTurns + 1 : 0;
    if (this.#busyTurns >= BUSY_TURNS) Atomics.wait(this.#neverNotified, 0, 0, INTERVAL - elapsed);
    this.#lastTurnAt = performance.now();
  };
}
