import type { Clock } from '../../net/clock.ts';
import { invalidArgument, requireKnownOptions } from '../../support/error.ts';

/** A host's line, which is the same in both directions. */
export interface LinkOptions {
  /** In bits per second. */
  readonly rate: number;
  /** A datagram that would wait longer than this many milliseconds is dropped. 100 unless set. */
  readonly queue?: number;
}

/** The headers of IPv4 and UDP. */
const HEADER_LENGTH = 28;

/** @internal One direction of a line: it carries one packet at a time, and the others wait in a queue. */
export class Link {
  readonly #clock: Clock;
  #options: Required<LinkOptions> | undefined;
  #busyUntil = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  configure(options: LinkOptions | undefined): void {
    if (options) requireKnownOptions(options, ['rate', 'queue']);
    const { rate, queue = 100 } = options ?? {};
    if (options && !(Number.isFinite(rate) && options.rate > 0 && queue >= 0))
      throw invalidArgument(
        "A link's rate must be a positive number of bits per second, and its queue a number of milliseconds.",
      );
    this.#options = options && { rate: options.rate, queue };
  }

  /** Gives the time until the packet has left, or undefined if the queue is full. */
  offer(length: number): number | undefined {
    const isFull = this.#options && this.#busyUntil - this.#clock.now() > this.#options.queue;
    return isFull ? undefined : this.take(length);
  }

  /** Like `offer`, however long the queue is. */
  take(length: number): number {
    if (!this.#options) return 0;
    const now = this.#clock.now();
    this.#busyUntil = Math.max(this.#busyUntil, now) + ((length + HEADER_LENGTH) * 8000) / this.#options.rate;
    return this.#busyUntil - now;
  }
}
