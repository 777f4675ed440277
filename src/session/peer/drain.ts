// Waits for the data that a peer's goodbye has overtaken.
import type { Clock } from '../../net/clock.ts';
import { Timer } from '../../net/timer.ts';
import { constantTimeEqual, copy } from '../../support/bytes.ts';
import type { Path } from '../paths/path.ts';

/** The wait ends when the path has been quiet for this long and a round trip, or after the longest time. */
const QUIET_TIME = 500;
const LONGEST_TIME = 5000;
const MAX_GOODBYES = 4;

/** A goodbye goes by signaling and on every path. The copy on a path comes behind all the data there. */
export class Drain {
  readonly #clock: Clock;
  readonly #timer: Timer;
  readonly #done: () => void;
  readonly #quietTime: number;
  readonly #endsAt: number;
  readonly #goodbyes: Uint8Array[] = [];
  readonly #paths: readonly Path[];
  readonly #drained = new Set<Path>();

  constructor(clock: Clock, paths: readonly Path[], done: () => void) {
    this.#paths = paths;
    this.#clock = clock;
    this.#done = done;
    this.#quietTime = QUIET_TIME + Math.max(...paths.map((path) => path.roundTripTime ?? 0));
    this.#endsAt = clock.now() + LONGEST_TIME;
    this.#timer = new Timer(clock, done);
    this.extend();
  }

  /** The copy of a packet that was opened already counts as a replay, so it is known by its bytes. */
  expect(goodbye: Uint8Array): void {
    if (this.#goodbyes.length < MAX_GOODBYES) this.#goodbyes.push(copy(goodbye));
  }

  receiveControl(packet: Uint8Array, from: Path): void {
    if (this.#goodbyes.some((goodbye) => constantTimeEqual(goodbye, packet))) this.#drained.add(from);
    this.update();
  }

  /** A path may have stopped working, so that nothing more comes on it. */
  update(): void {
    const drained = this.#drained;
    if (drained.size > 0 && this.#paths.every((path) => drained.has(path) || !path.working)) this.#done();
  }

  /** Data is still coming. */
  extend(): void {
    this.#timer.start(Math.min(this.#quietTime, this.#endsAt - this.#clock.now()));
  }

  stop(): void {
    this.#timer.stop();
  }
}
