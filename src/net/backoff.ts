import type { Platform } from './platform.ts';
import { randomBetween } from './random.ts';

/** Pauses that double up to a limit. Each is cut short at random, so that those who failed together part. */
export class Backoff {
  readonly #platform: Platform;
  readonly #first: number;
  readonly #longest: number;
  #failures = 0;

  constructor(platform: Platform, first: number, longest: number) {
    this.#platform = platform;
    this.#first = first;
    this.#longest = longest;
  }

  next(): number {
    const pause = Math.min(this.#first * 2 ** this.#failures, this.#longest);
    if (pause < this.#longest) this.#failures++;
    return randomBetween(this.#platform, pause / 2, pause);
  }

  reset(): void {
    this.#failures = 0;
  }
}
