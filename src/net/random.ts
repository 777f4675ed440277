import { readUint32 } from '../support/bytes.ts';
import type { Platform } from './platform.ts';

/** From `min` up to, but not including, `max`. */
export function randomBetween(platform: Platform, min: number, max: number): number {
  return min + Math.floor((readUint32(platform.randomBytes(4), 0) / 2 ** 32) * (max - min));
}
