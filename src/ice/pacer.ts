import type { Platform } from '../net/platform.ts';
import { Timer } from '../net/timer.ts';
import { FASTEST_PACING } from './parameters.ts';

/** Starts at most one transaction, and tells whether it did. */
type Turn = () => boolean;

/** RFC 8445 §14.2: all the agents of one platform together start a transaction every 5 ms at most. */
class SharedPacer {
  readonly #platform: Platform;
  readonly #timer: Timer;
  readonly #queue = new Set<Turn>();
  #freeAt = Number.NEGATIVE_INFINITY;

  constructor(platform: Platform) {
    this.#platform = platform;
    this.#timer = new Timer(platform, () => this.#serve());
  }

  enter(turn: Turn): void {
    this.#queue.add(turn);
    // Not at once, so that of several things that came together the best goes first.
    if (!this.#timer.running) queueMicrotask(() => this.#serve());
  }

  leave(turn: Turn): void {
    this.#queue.delete(turn);
    if (this.#queue.size === 0) this.#timer.stop();
  }

  #serve(): void {
    for (const turn of this.#queue) {
      const now = this.#platform.now();
      if (now < this.#freeAt) {
        this.#timer.start(this.#freeAt - now);
        return;
      }
      this.#queue.delete(turn);
      if (turn()) this.#freeAt = now + (this.#platform.transactionGap ?? FASTEST_PACING);
    }
  }
}

const pacers = new WeakMap<Platform, SharedPacer>();

/** The timer Ta of one agent or gatherer. It runs only while there is something to start. */
export class Pace {
  readonly #platform: Platform;
  readonly #shared: SharedPacer;
  readonly #timer: Timer;
  readonly #turn: Turn;
  #freeAt = Number.NEGATIVE_INFINITY;
  #stopped = false;

  constructor(platform: Platform, interval: () => number, startNext: Turn) {
    this.#platform = platform;
    this.#shared = pacers.get(platform) ?? new SharedPacer(platform);
    pacers.set(platform, this.#shared);
    this.#timer = new Timer(platform, () => this.wake());
    this.#turn = () => {
      const now = platform.now();
      const freeAt = this.#freeAt;
      // Set first, because starting a transaction may wake us.
      this.#freeAt = now + interval();
      const started = startNext();
      if (started) this.wake();
      else this.#freeAt = freeAt;
      return started;
    };
  }

  /** There may be something to start. */
  wake(): void {
    if (this.#stopped || this.#timer.running) return;
    const wait = this.#freeAt - this.#platform.now();
    if (wait > 0) this.#timer.start(wait);
    else this.#shared.enter(this.#turn);
  }

  stop(): void {
    this.#stopped = true;
    this.#timer.stop();
    this.#shared.leave(this.#turn);
  }
}
