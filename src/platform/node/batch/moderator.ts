/** In milliseconds. The system's timer adds about 0.05. */
const INTERVAL = 0.2;
const LONGEST_REST = 2;
/** How many turns in a row must be busy. A lone request and its answer are never held up. */
const BUSY_TURNS = 8;
/** Packets in a millisecond. Not far beyond this, sending each by itself takes the whole core. */
const HEAVY_LOAD = 100;
/** A turn that has received this much may have left packets waiting (see native/addon.c). */
const FULL_TURN = { packets: 2048, bytes: 256 * 1024 };

/**
 * Waking a process costs more than relaying a packet. So while packets follow each other closely, the
 * event loop turns only once in each interval and finds a batch waiting, as a network card moderates its
 * interrupts. Under heavy load it rests for as long as it worked, until each flow has several packets in
 * a turn, which leave as one segmented send.
 */
export class Moderator {
  /** Received in this turn. */
  packets = 0;
  bytes = 0;
  readonly #neverNotified = new Int32Array(new SharedArrayBuffer(4));
  #lastTurnAt = 0;
  #lastRest = 0;
  #busyTurns = 0;

  /** Called at the end of each turn that sent packets. */
  readonly rest = (): void => {
    const elapsed = performance.now() - this.#lastTurnAt;
    const heavy = this.packets > HEAVY_LOAD * Math.max(INTERVAL, elapsed + this.#lastRest);
    this.#busyTurns = heavy || elapsed < 2 * INTERVAL ? this.#busyTurns + 1 : 0;
    const wanted = Math.max(INTERVAL - elapsed, heavy ? Math.min(elapsed, LONGEST_REST) : 0);
    const full = this.packets >= FULL_TURN.packets || this.bytes >= FULL_TURN.bytes;
    this.#lastRest = this.#busyTurns >= BUSY_TURNS && !full ? wanted : 0;
    if (this.#lastRest > 0) Atomics.wait(this.#neverNotified, 0, 0, this.#lastRest);
    this.packets = 0;
    this.bytes = 0;
    this.#lastTurnAt = performance.now();
  };
}
