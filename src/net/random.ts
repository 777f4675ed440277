import { readUint32 } from '../support/bytes.ts';
import type { Platform } from './platform.ts';

/** From `least` up to, but not including, `most`. */
export function randomBetween(platform: Platform, least: number, most: number): number {
  return least + Math.floor((readUint32(platform.randomBytes(4), 0) / 2 ** 32) * (most - least));
}
