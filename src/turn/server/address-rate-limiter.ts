import { addressToBytes } from '../../net/address.ts';
import type { Platform } from '../../net/platform.ts';
import { readUint32 } from '../../support/bytes.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { BURST_SECONDS } from './limits.ts';

const BUCKET_BITS = 12;

/**
 * A token bucket for each IP address, so that nobody can aim the server at a stranger. Addresses share a
 * fixed number of buckets by a keyed hash, so no number of them makes it grow.
 */
export class AddressRateLimiter {
  readonly #perSecond: number;
  readonly #seed: number;
  readonly #buckets = new Map<number, TokenBucket>();

  constructor(platform: Platform, perSecond: number) {
    this.#perSecond = perSecond;
    this.#seed = readUint32(platform.randomBytes(4), 0);
  }

  of(address: string): TokenBucket {
    let hash = this.#seed;
    // One IPv6 subscriber has a whole /64.
    for (const byte of addressToBytes(address)?.subarray(0, 8) ?? []) {
      hash = Math.imul(hash ^ byte ^ (hash >>> 15), 0x9e3779b1);
    }
    const index = hash >>> (32 - BUCKET_BITS);
    const bucket =
      this.#buckets.get(index) ?? new TokenBucket(this.#perSecond, this.#perSecond * BURST_SECONDS);
    this.#buckets.set(index, bucket);
    return bucket;
  }
}
