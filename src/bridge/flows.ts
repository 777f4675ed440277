// The table of a bridge's flows, one for each local client, which expire as NAT mappings do.
import type { Clock } from '../net/clock.ts';
import { Timer } from '../net/timer.ts';
import { requireDuration } from '../support/error.ts';

/** The local programs of one guest. Both ends of the bridge keep the same number. */
export const MAX_FLOWS = 128;

export interface IdleOptions {
  /** Milliseconds of silence after which a local program is forgotten. 120 s unless set. */
  readonly idleTimeout?: number;
}

/** The default is as long as a NAT must keep a silent mapping (RFC 4787 §4.3), which programs cope with. */
export function idleTimeoutOf(options: IdleOptions): number {
  return requireDuration('idleTimeout', options?.idleTimeout ?? 120_000);
}

/** Flows by number. One that falls silent is ended, and so is the longest silent when there are too many. */
export class Flows<Flow> {
  readonly #clock: Clock;
  readonly #idleTimeout: number;
  readonly #ended: (flow: Flow) => void;
  readonly #entries = new Map<number, { readonly flow: Flow; usedAt: number }>();
  readonly #timer: Timer;

  constructor(clock: Clock, idleTimeout: number, ended: (flow: Flow) => void) {
    this.#clock = clock;
    this.#idleTimeout = idleTimeout;
    this.#ended = ended;
    this.#timer = new Timer(clock, () => this.#sweep());
  }

  has(number: number): boolean {
    return this.#entries.has(number);
  }

  /** Counts as a sign of life. */
  use(number: number): Flow | undefined {
    const entry = this.#entries.get(number);
    if (entry) entry.usedAt = this.#clock.now();
    return entry?.flow;
  }

  add(number: number, flow: Flow): void {
    const oldest = this.#entries.size >= MAX_FLOWS && this.#leastRecentlyUsed();
    if (oldest) this.end(oldest.number);
    this.#entries.set(number, { flow, usedAt: this.#clock.now() });
    if (!this.#timer.running) this.#timer.start(this.#idleTimeout);
  }

  end(number: number): void {
    const entry = this.#entries.get(number);
    if (!entry) return;
    this.#entries.delete(number);
    if (this.#entries.size === 0) this.#timer.stop();
    this.#ended(entry.flow);
  }

  endAll(): void {
    for (const number of this.#entries.keys()) this.end(number);
  }

  #sweep(): void {
    for (let oldest = this.#leastRecentlyUsed(); oldest; oldest = this.#leastRecentlyUsed()) {
      const left = oldest.usedAt + this.#idleTimeout - this.#clock.now();
      if (left > 0) {
        this.#timer.start(left);
        return;
      }
      this.end(oldest.number);
    }
  }

  #leastRecentlyUsed(): { number: number; usedAt: number } | undefined {
    let oldest: { number: number; usedAt: number } | undefined;
    for (const [number, { usedAt }] of this.#entries) {
      if (!oldest || usedAt < oldest.usedAt) oldest = { number, usedAt };
    }
    return oldest;
  }
}
