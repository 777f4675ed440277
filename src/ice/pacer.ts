// Spaces out new STUN transactions, for each agent and across all of them (RFC 8445 §14.2).
import type { Platform } from '../net/platform.ts';
import { Timer } from '../net/timer.ts';
import { MIN_PACING } from './parameters.ts';

/** Starts at most one transaction, and tells whether it did. */
type StartTransaction = () => boolean;

/** RFC 8445 §14.2: all the agents of one platform together start a transaction every 5 ms at most. */
class SharedPacer {
  readonly #platform: Platform;
  readonly #timer: Timer;
  /** Each with the gap that it leaves behind it. */
  readonly #queue = new Map<StartTransaction, number>();
  #freeAt = Number.NEGATIVE_INFINITY;

  constructor(platform: Platform) {
    this.#platform = platform;
    this.#timer = new Timer(platform, () => this.#drain());
  }

  enqueue(start: StartTransaction, gap: number): void {
    this.#queue.set(start, gap);
    // Not at once, so that of several things that came together the best goes first.
    if (!this.#timer.running) queueMicrotask(() => this.#drain());
  }

  dequeue(start: StartTransaction): void {
    this.#queue.delete(start);
    if (this.#queue.size === 0) this.#timer.stop();
  }

  #drain(): void {
    for (const [start, gap] of this.#queue) {
      const now = this.#platform.now();
      if (now < this.#freeAt) {
        this.#timer.start(this.#freeAt - now);
        return;
      }
      this.#queue.delete(start);
      if (start()) this.#freeAt = now + gap;
    }
  }
}

const pacers = new WeakMap<Platform, SharedPacer>();

/** The timer Ta of one agent or gatherer. It runs only while there is something to start. */
export class Pacer {
  readonly #platform: Platform;
  readonly #shared: SharedPacer;
  readonly #timer: Timer;
  readonly #start: StartTransaction;
  readonly #gap: number;
  #freeAt = Number.NEGATIVE_INFINITY;
  #stopped = false;

  constructor(platform: Platform, interval: () => number, startNext: StartTransaction, gap = MIN_PACING) {
    this.#gap = platform.transactionGap ?? gap;
    this.#platform = platform;
    this.#shared = pacers.get(platform) ?? new SharedPacer(platform);
    pacers.set(platform, this.#shared);
    this.#timer = new Timer(platform, () => this.wake());
    this.#start = () => {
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
    else this.#shared.enqueue(this.#start, this.#gap);
  }

  stop(): void {
    this.#stopped = true;
    this.#timer.stop();
    this.#shared.dequeue(this.#start);
  }
}
