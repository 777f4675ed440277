// The retransmission schedules of STUN requests.
import { MAX_DELAY, requireDuration, requireInteger } from '../support/error.ts';

/** When a request is sent again. Times are in milliseconds. */
export interface RetransmissionSchedule {
  /** The wait after the first send. Each later wait is twice the one before. */
  readonly firstWait: number;
  /** No wait between two sends is longer. */
  readonly longestWait: number;
  readonly retransmissions: number;
  /** The wait after the last send, which ends in failure. */
  readonly lastWait: number;
}

/** RFC 8489 §6.2.1: sends at 0, 500, 1500, 3500, 7500, 15500 and 31500 ms; failure at 39500. */
export const RFC_8489_SCHEDULE: RetransmissionSchedule = Object.freeze({
  firstWait: 500,
  longestWait: MAX_DELAY,
  retransmissions: 6,
  lastWait: 8000,
});

/** RFC 3489 §9.3: sends at 0, 100, 300, 700, 1500, 3100, 4700, 6300 and 7900 ms; failure at 9500. */
export const RFC_3489_SCHEDULE: RetransmissionSchedule = Object.freeze({
  firstWait: 100,
  longestWait: 1600,
  retransmissions: 8,
  lastWait: 1600,
});

/** Fills in what is not given from RFC 8489, where the last wait is 16 times the first. */
export function completeSchedule(given: Partial<RetransmissionSchedule> = {}): RetransmissionSchedule {
  const firstWait = requireDuration('firstWait', given.firstWait ?? RFC_8489_SCHEDULE.firstWait);
  const longestWait = requireDuration('longestWait', given.longestWait ?? RFC_8489_SCHEDULE.longestWait);
  const retransmissions = given.retransmissions ?? RFC_8489_SCHEDULE.retransmissions;
  return {
    firstWait,
    longestWait,
    retransmissions: requireInteger('retransmissions', retransmissions, 0, 100),
    lastWait: requireDuration('lastWait', given.lastWait ?? Math.min(16 * firstWait, longestWait)),
  };
}

/** The wait after each send. Over a stream there is one send, and one wait as long as all (§6.2.2). */
export function waitsOf(schedule: RetransmissionSchedule, reliable: boolean): number[] {
  const { firstWait, longestWait, retransmissions, lastWait } = schedule;
  const waits: number[] = [];
  for (let i = 0; i < retransmissions; i++) waits.push(Math.min(firstWait * 2 ** i, longestWait));
  waits.push(lastWait);
  return reliable
    ? [
        Math.min(
          MAX_DELAY,
          waits.reduce((sum, wait) => sum + wait),
        ),
      ]
    : waits;
}
