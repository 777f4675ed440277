// Makes room for flows that back off on loss, which BBR version 1 alone starves when they share a short queue.
import type { AckSample } from './delivery-rate.ts';
import { FULL_PACKET } from './limits.ts';

/** What we may have waiting in a standing queue, as a share of what the path has held at its best. */
const QUEUE_SHARE = 0.3;
/** And at least this much, or on a slow line what it carries in this many milliseconds. */
const MIN_QUEUED = 32 * FULL_PACKET;
const MIN_QUEUED_TIME = 300;
/** A queue stands once it adds this share to the round trip, beyond the milliseconds that are noise. */
const STANDING_SHARE = 0.1;
const NOISE = 3;
/** So much loss in a round, behind a queue, is an overflow and not the line's own. */
const OVERFLOW_SHARE = 0.08;
const MIN_OVERFLOW = 4 * FULL_PACKET;
/** CUBIC's (RFC 9438 §4.6). */
const DECREASE = 0.7;
const FAST_INCREASE = 1.25;

export interface PathModel {
  readonly bandwidth: number;
  readonly minRtt: number;
}

/** The least of the latest round trips. Jitter does not raise it, and a queue does. */
class RecentRtt {
  #slice = { least: Number.POSITIVE_INFINITY, samples: 0, startedAt: 0 };
  #before = 0;

  update(now: number, rtt: number, minRtt: number): number {
    const slice = this.#slice;
    slice.least = Math.min(slice.least, rtt);
    const least = Math.min(slice.least, this.#before);
    if (++slice.samples >= 4 && now - slice.startedAt > Math.max(minRtt / 8, NOISE)) {
      this.#before = slice.least;
      this.#slice = { least: Number.POSITIVE_INFINITY, samples: 0, startedAt: now };
    }
    return least;
  }
}

/**
 * Bounds the bytes in flight while a queue stands. Flows share a queue's rate as they share its bytes, so with a
 * bound on ours, a flow that grows slowly gets its part before the queue overflows. Without a queue there is no
 * bound, so loss on an empty line costs nothing.
 */
export class QueueLimit {
  value = Number.POSITIVE_INFINITY;
  readonly #recentRtt = new RecentRtt();
  #peakBandwidth = 0;
  #lostInRound = 0;
  /** A flow that starts on a full queue takes it for part of the path, and learns better only from the overflow. */
  #afterOverflow = Number.POSITIVE_INFINITY;
  #overflowedAt = Number.NEGATIVE_INFINITY;

  onAck(now: number, sample: AckSample, { bandwidth, minRtt }: PathModel, newRound: boolean): void {
    const { acked, lost, newest } = sample;
    const inFlight = sample.inFlight + acked + lost;
    const queueing = this.#recentRtt.update(now, sample.rtt, minRtt) - minRtt - NOISE;
    this.#peakBandwidth = Math.max(this.#peakBandwidth, bandwidth);
    const minQueued = Math.min(MIN_QUEUED, this.#peakBandwidth * MIN_QUEUED_TIME);
    this.#lostInRound = lost + (newRound ? 0 : this.#lostInRound);
    const overflows =
      lost > 0 && queueing > 0 && this.#lostInRound > Math.max(MIN_OVERFLOW, OVERFLOW_SHARE * inFlight);
    // RFC 9002 §7.3.2: all the losses of one round trip are one event.
    if (overflows && newest.sentAt > this.#overflowedAt) {
      this.#afterOverflow = Math.max(DECREASE * inFlight, minQueued);
      this.#overflowedAt = now;
    } else if (newRound)
      this.#afterOverflow += queueing > 0 ? FULL_PACKET : (FAST_INCREASE - 1) * this.#afterOverflow;
    const queued = Math.max(QUEUE_SHARE * this.#peakBandwidth * minRtt, minQueued);
    const isStanding = queueing > STANDING_SHARE * minRtt;
    this.value = Math.min(
      this.#afterOverflow,
      isStanding ? bandwidth * (minRtt + NOISE) + queued : Number.POSITIVE_INFINITY,
    );
  }
}
