// X25519 key pairs and key agreement.
import { pow } from '@noble/curves/abstract/modular.js';
import { montgomery } from '@noble/curves/abstract/montgomery.js';
import type { Platform } from '../../net/platform.ts';
import { copy, readUint8 } from '../../support/bytes.ts';

export const KEY_LENGTH = 32;

export interface KeyPair {
  readonly secretKey: Uint8Array;
  readonly publicKey: Uint8Array;
}

export type Randomness = Pick<Platform, 'randomBytes'>;

const P = 2n ** 255n - 19n;

/**
 * Noble's ladder with the parameters of RFC 7748 §5. Its ready-made `x25519` brings all of Ed25519
 * into a page's bundle, and builds a table on first use that takes longer than a whole connection.
 */
const x25519 = /* @__PURE__ */ montgomery({
  P,
  type: 'x25519',
  powPminus2: (x) => pow(x, P - 2n, P),
  adjustScalarBytes(scalar) {
    const bytes = copy(scalar);
    bytes[0] = readUint8(bytes, 0) & 248;
    bytes[31] = (readUint8(bytes, 31) & 127) | 64;
    return bytes;
  },
});

export function createKeyPair(random: Randomness): KeyPair {
  const secretKey = random.randomBytes(KEY_LENGTH);
  return { secretKey, publicKey: x25519.getPublicKey(secretKey) };
}

/** False for a key of low order, with which every secret key agrees on zero. */
export function isUsableKey(publicKey: Uint8Array): boolean {
  try {
    return x25519.getSharedSecret(new Uint8Array(KEY_LENGTH), publicKey).length > 0;
  } catch {
    return false;
  }
}

/** Throws for a public key of the wrong length or of low order. */
export function sharedSecret(ours: KeyPair, theirs: Uint8Array): Uint8Array {
  return x25519.getSharedSecret(ours.secretKey, theirs);
}
