// The system's clock, timers and randomness.
import type { Platform } from '../net/platform.ts';
import { randomBytes } from './random.ts';

/** The part of a platform that is the same in Node and in a page. */
export const system: Pick<Platform, 'now' | 'unixTime' | 'setTimer' | 'randomBytes'> = {
  now: () => performance.now(),
  unixTime: () => Date.now(),
  setTimer(delay, callback) {
    const timer = setTimeout(callback, Math.ceil(delay));
    return () => clearTimeout(timer);
  },
  randomBytes,
};
