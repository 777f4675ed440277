import { FULL_PACKET } from './limits.ts';

/** Packets leave in bursts of about this many milliseconds, since each wake-up and each acknowledgement costs CPU. */
const BURST_TIME = 1;
const MIN_BURST = 2 * FULL_PACKET;
const MAX_BURST = 64 * FULL_PACKET;
/** RFC 9002 §7.7 allows a burst of the initial window on an empty path. */
const IDLE_BURST = 10 * FULL_PACKET;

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
    this.#burst = Math.min(Math.max(rate * this.#burstTime, MIN_BURST), MAX_BURST);
    const most = Math.max(arrears, this.#burst, pathIsEmpty ? IDLE_BURST : 0);
    this.#allowance = Math.min(this.#allowance + (now - this.#filledAt) * rate, most);
    if (pathIsEmpty) this.#allowance = Math.max(this.#allowance, 0);
    this.#filledAt = now;
  }

  allows(inBurst: boolean): boolean {
    return this.#allowance >= (inBurst ? FULL_PACKET - this.#burst : 0);
  }

  spend(bytes: number): void {
    this.#allowance -= bytes;
  }

  get nextBurstAt(): number {
    // A hair later, so that rounding cannot leave the allowance just short.
    return this.#filledAt + (1 - this.#allowance) / this.#rate;
  }
}
