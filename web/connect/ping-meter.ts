import type { Way } from './way.ts';

/** Times are in milliseconds. */
export const PING_INTERVAL = 250;
export const WINDOW = 30_000;
/** A ping that has had no answer for this long counts as lost, until one comes. */
const LOSS_TIMEOUT = 1000;
/** The round-trip time is the median of this many answers. */
const RECENT = 8;

export interface Sample {
  readonly sentAt: number;
  readonly way: Way;
  roundTrip?: number;
}

/** Round-trip time and loss, from the pings of the last half minute. */
export class PingMeter {
  readonly #samples = new Map<number, Sample>();
  #serial = 0;
  /** When the first ping left that has had no answer after it. */
  #waitingSince: number | undefined;

  /** Gives the serial number of the ping. */
  sent(now: number, way: Way): number {
    for (const [serial, { sentAt }] of this.#samples) if (sentAt < now - WINDOW) this.#samples.delete(serial);
    this.#samples.set(++this.#serial, { sentAt: now, way });
    this.#waitingSince ??= now;
    return this.#serial;
  }

  answered(serial: number, now: number): void {
    const sample = this.#samples.get(serial);
    if (!sample) return;
    sample.roundTrip ??= now - sample.sentAt;
    this.#waitingSince = undefined;
  }

  /** Oldest first, without those that may yet be answered in time. */
  samples(now: number): Sample[] {
    return [...this.#samples.values()].filter(
      ({ sentAt, roundTrip }) => roundTrip !== undefined || now - sentAt > LOSS_TIMEOUT,
    );
  }

  isStalled(now: number): boolean {
    return now - (this.#waitingSince ?? now) > LOSS_TIMEOUT;
  }

  /** The latest answers, and none during a stall. */
  recent(now: number): Sample[] {
    if (this.isStalled(now)) return [];
    return [...this.#samples.values()].filter(({ roundTrip }) => roundTrip !== undefined).slice(-RECENT);
  }
}
