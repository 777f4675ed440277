import { addressToBytes } from '../../net/address.ts';
import type { Platform } from '../../net/platform.ts';
import { readUint32 } from '../../support/bytes.ts';
import { TokenBucket } from '../../support/token-bucket.ts';

const BUCKET_BITS = 12;
const BURST_SECONDS = 4;

/**
 * Caps the replies to each source address, so that forged requests cannot aim the server at a stranger.
 * Addresses share a fixed number of buckets by a keyed hash, so no source makes it grow.
 */
export class ReplyLimiter {
  readonly #platform: Platform;
  readonly #perSecond: number;
  readonly #seed: number;
  readonly #buckets = new Map<number, TokenBucket>();

  constructor(platform: Platform, perSecond: number) {
    this.#platform = platform;
    this.#perSecond = perSecond;
    this.#seed = readUint32(platform.randomBytes(4), 0);
  }

  allows(address: string): boolean {
    return this.#bucket(address).take(this.#platform.now());
  }

  /** For a client that answered its challenge, and so was no forgery: a busy NAT never runs dry. */
  refund(address: string): void {
    this.#bucket(address).refund();
  }

  #bucket(address: string): TokenBucket {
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
