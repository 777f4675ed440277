// The system's clock, timers and randomness.
import type { Platform } from '../net/platform.ts';
import { systemClock } from './clock.ts';
import { randomBytes } from './random.ts';

/** The part of a platform that is the same in Node and in a page. */
export const system: Pick<Platform, 'now' | 'unixTime' | 'setTimer' | 'randomBytes'> = {
  ...systemClock,
  unixTime: () => Date.now(),
  randomBytes,
};
