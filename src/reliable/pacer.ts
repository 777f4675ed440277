import { FULL_PACKET } from './limits.ts';

/** Packets leave in bursts of about this many milliseconds, since each wake-up and each acknowledgement costs CPU. */
const BURST_TIME = 1;
const MIN_BURST = 2 * FULL_PACKET;
/** Below this many bytes in a millisecond, packets go singly: such a line's queue may have no room for a second. */
const SLOW_RATE = FULL_PACKET / 2;
const MAX_BURST = 64 * FULL_PACKET;
/** RFC 9002 §7.7 allows a burst of the initial window on an empty path. A slow one gets what it carries in this time. */
const IDLE_BURST = 10 * FULL_PACKET;
const IDLE_BURST_TIME = 20;

/** Spreads packets over time. A burst may overdraw the allowance, and the next one waits until that is made up. */
export class Pacer {
  readonly #burstTime: number;
  #allowance = 0;
  #filledAt = 0;
  #rate = 1;
  #burst = MIN_BURST;

  constructor(burstTime = BURST_TIME) {
    this.#burstTime = burstTime;
  }

  /**
   * A timer may be late, in a hidden tab by a second. What could not be sent for that reason may be made up, up to
   * `arrears` bytes. An empty path is never left empty, because no acknowledgement would come to wake us.
   */
  refill(now: number, rate: number, arrears: number, pathIsEmpty: boolean): void {
    this.#rate = rate;
    const least = rate < SLOW_RATE ? 0 : MIN_BURST;
    this.#burst = Math.min(Math.max(rate * this.#burstTime, least), MAX_BURST);
    const most = Math.max(
      arrears,
      this.#burst,
      pathIsEmpty ? Math.min(IDLE_BURST, rate * IDLE_BURST_TIME) : 0,
    );
    this.#allowance = Math.min(this.#allowance + (now - this.#filledAt) * rate, most);
    if (pathIsEmpty) this.#allowance = Math.max(this.#allowance, 0);
    this.#filledAt = now;
  }

  allows(inBurst: boolean): boolean {
    return this.#allowance >= (inBurst ? Math.min(FULL_PACKET - this.#burst, 0) : 0);
  }

  spend(bytes: number): void {
    this.#allowance -= bytes;
  }

  get nextBurstAt(): number {
    // A hair later, so that rounding cannot leave the allowance just short.
    return this.#filledAt + (1 - this.#allowance) / this.#rate;
  }
}
