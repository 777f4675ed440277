// Measures how fast a path delivers (draft-cheng-iccrg-delivery-rate-estimation-00).
import { GRANULARITY } from './rtt-estimator.ts';

/** The state of delivery at the moment when a packet was sent. */
export interface DeliverySnapshot {
  readonly sentAt: number;
  readonly delivered: number;
  readonly deliveredAt: number;
  readonly firstSentAt: number;
  /** We had less to send than the path could take, so the rate may be higher than this packet shows. */
  readonly appLimited: boolean;
}

/** What one acknowledgement has shown. */
export interface AckSample {
  readonly acked: number;
  readonly lost: number;
  /** After this acknowledgement. */
  readonly inFlight: number;
  readonly delivered: number;
  readonly rate: number;
  /** Of `newest`, without the time for which the acknowledgement was held back. */
  readonly rtt: number;
  /** Of the last packet that it covers. */
  readonly newest: DeliverySnapshot;
  /** Of the first packet that it covers. */
  readonly oldestSentAt: number;
  /** On this path. */
  readonly hasEverLost: boolean;
}

export class DeliveryRateSampler {
  /** Bytes acknowledged so far. */
  delivered = 0;
  #deliveredAt = 0;
  #firstSentAt = 0;
  #appLimitedUntil = 0;

  onSend(now: number, inFlight: number): DeliverySnapshot {
    if (inFlight === 0) this.#firstSentAt = this.#deliveredAt = now;
    return {
      sentAt: now,
      delivered: this.delivered,
      deliveredAt: this.#deliveredAt,
      firstSentAt: this.#firstSentAt,
      appLimited: this.delivered <= this.#appLimitedUntil,
    };
  }

  /** Holds until all that is in flight now has been acknowledged. */
  markAppLimited(inFlight: number): void {
    this.#appLimitedUntil = this.delivered + inFlight;
  }

  /** `newest` belongs to the last packet that this acknowledgement covers. Gives bytes per millisecond. */
  onAck(now: number, bytes: number, newest: DeliverySnapshot): number {
    this.delivered += bytes;
    this.#deliveredAt = now;
    this.#firstSentAt = newest.sentAt;
    // Acknowledgements that come in a bunch must not show a higher rate than we sent at.
    const interval = Math.max(newest.sentAt - newest.firstSentAt, now - newest.deliveredAt, GRANULARITY);
    return (this.delivered - newest.delivered) / interval;
  }
}
