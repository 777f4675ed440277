// Waits for the data that a peer's goodbye has overtaken.
import type { Clock } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { constantTimeEqual, copy } from '../../support/bytes.ts';

/** The wait ends when the path has been quiet for this long and a round trip, or after the longest time. */
const QUIET_TIME = 500;
const LONGEST_TIME = 5000;
const MAX_GOODBYES = 4;

/** A goodbye goes by signaling and on the path. The copy on the path comes behind all the data. */
export class Drain {
  readonly #clock: Clock;
  readonly #timer: Timer;
  readonly #quietTime: number;
  readonly #endsAt: number;
  readonly #goodbyes: Uint8Array[] = [];

  constructor(clock: Clock, roundTripTime: number | undefined, done: () => void) {
    this.#clock = clock;
    this.#quietTime = QUIET_TIME + (roundTripTime ?? 0);
    this.#endsAt = clock.now() + LONGEST_TIME;
    this.#timer = new Timer(clock, done);
    this.extend();
  }

  /** The copy of a packet that was opened already counts as a replay, so it is known by its bytes. */
  expect(goodbye: Uint8Array): void {
    if (this.#goodbyes.length < MAX_GOODBYES) this.#goodbyes.push(copy(goodbye));
  }

  isGoodbye(packet: Uint8Array): boolean {
    return this.#goodbyes.some((goodbye) => constantTimeEqual(goodbye, packet));
  }

  /** Data is still coming. */
  extend(): void {
    this.#timer.start(Math.min(this.#quietTime, this.#endsAt - this.#clock.now()));
  }

  stop(): void {
    this.#timer.stop();
  }
}
