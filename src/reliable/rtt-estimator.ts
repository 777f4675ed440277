/** Until the first sample. Lower than RFC 9002's 333 ms, because the path has just answered a check. */
const INITIAL_RTT = 100;
/** RFC 9002 §6.1.2: no timer is more exact. */
export const GRANULARITY = 1;
/** An acknowledgement that is asked for at once may still wait for a busy event loop. This stands for RFC 9002's `max_ack_delay`. */
const ACK_SLACK = 10;

/** The round trip of one path, in milliseconds (RFC 9002 §5). */
export class RttEstimator {
  latest: number;
  smoothed: number;
  hasSample = false;
  #variation: number;

  constructor(initial = INITIAL_RTT) {
    this.latest = this.smoothed = Math.max(initial, GRANULARITY);
    this.#variation = this.smoothed / 2;
  }

  /** RFC 9002 §6.2.1. */
  get probeTimeout(): number {
    return this.smoothed + Math.max(4 * this.#variation, GRANULARITY) + ACK_SLACK;
  }

  update(sample: number): void {
    const first = !this.hasSample;
    this.hasSample = true;
    this.latest = sample;
    this.#variation = first ? sample / 2 : (3 * this.#variation + Math.abs(this.smoothed - sample)) / 4;
    this.smoothed = first ? sample : (7 * this.smoothed + sample) / 8;
  }
}
