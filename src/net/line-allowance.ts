// Decides how much a connection is given at a time: enough to keep it busy, and so little that a check is not late.
import type { Clock } from './clock.ts';

/** Sends in the order in which it is written to, and does not say when it has room again. */
export interface Line {
  /** The bytes that it has been given, and has not sent. */
  readonly queued: number;
  write(packet: Uint8Array): void;
}

/** The line is given what it sends in this many milliseconds, within these bounds. */
const TARGET_DELAY = 50;
const MIN_BYTES = 2400;
const FIRST_BYTES = 16 * 1024;
const MAX_BYTES = 128 * 1024;

const MIN_POLL_INTERVAL = 2;
const MAX_POLL_INTERVAL = TARGET_DELAY / 2;
/** A line that has sent nothing for a second is asked less often. */
const STALLED = { after: 1000, pollInterval: 250 };

export class LineAllowance {
  bytes: number;
  /** All that the line has been given. */
  written = 0;
  pollInterval = MIN_POLL_INTERVAL;
  readonly #clock: Clock;
  readonly #line: Line;
  readonly #most: number;
  #sample = { startedAt: 0, sent: 0 };
  #movedAt = 0;

  constructor(clock: Clock, line: Line, limit: number) {
    this.#clock = clock;
    this.#line = line;
    this.#most = Math.min(MAX_BYTES, limit);
    this.bytes = Math.min(FIRST_BYTES, limit);
  }

  get hasRoom(): boolean {
    return this.#line.queued <= this.bytes;
  }

  /** The line's rate shows only while something waits for it. */
  beginWaiting(): void {
    this.#movedAt = this.#clock.now();
    this.#sample = { startedAt: this.#movedAt, sent: this.written - this.#line.queued };
  }

  measure(): void {
    const [now, { queued }] = [this.#clock.now(), this.#line];
    const elapsed = now - this.#sample.startedAt;
    if (queued > 0 && elapsed < TARGET_DELAY) return;
    const sent = this.written - queued;
    const moved = sent - this.#sample.sent;
    const wanted = queued === 0 ? 2 * this.bytes : (this.bytes + (moved * TARGET_DELAY) / elapsed) / 2;
    this.bytes = Math.min(Math.max(wanted, MIN_BYTES), this.#most);
    this.#sample = { startedAt: now, sent };
    if (moved > 0) this.#movedAt = now;
  }

  /** A poll should find room, and yet not an empty line. */
  notePoll(): void {
    const isStalled = this.#clock.now() - this.#movedAt > STALLED.after;
    const factor = this.#line.queued === 0 ? 1 / 4 : this.hasRoom ? 1 : 2;
    const longest = isStalled ? STALLED.pollInterval : MAX_POLL_INTERVAL;
    this.pollInterval = Math.min(Math.max(factor * this.pollInterval, MIN_POLL_INTERVAL), longest);
  }
}
