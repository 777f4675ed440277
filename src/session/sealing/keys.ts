// X25519 key pairs and key agreement.
import { pow } from '@noble/curves/abstract/modular.js';
import { montgomery } from '@noble/curves/abstract/montgomery.js';
import type { Platform } from '../../net/platform.ts';
import { constantTimeEqual, copy, readUint8 } from '../../support/bytes.ts';

export const KEY_LENGTH = 32;

export interface KeyPair {
  readonly secretKey: Uint8Array;
  readonly publicKey: Uint8Array;
}

export type Randomness = Pick<Platform, 'randomBytes'>;

export type KeySource = Pick<Platform, 'randomBytes' | 'x25519'>;

const BASE_POINT = /* @__PURE__ */ Uint8Array.from({ length: KEY_LENGTH }, (_, i) => (i === 0 ? 9 : 0));
const P = 2n ** 255n - 19n;

/**
 * Noble's ladder with the parameters of RFC 7748 §5. Its ready-made `x25519` brings all of Ed25519
 * into a page's bundle, and builds a table on first use that takes longer than a whole connection.
 */
const portable = /* @__PURE__ */ montgomery({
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

export function createKeyPair(platform: KeySource): KeyPair {
  const secretKey = platform.randomBytes(KEY_LENGTH);
  return { secretKey, publicKey: multiply(platform, secretKey, BASE_POINT) };
}

/** False for a key of low order, with which every secret key agrees on zero. */
export function isUsableKey(platform: KeySource, publicKey: Uint8Array): boolean {
  try {
    return multiply(platform, new Uint8Array(KEY_LENGTH), publicKey).length > 0;
  } catch {
    return false;
  }
}

/** Throws for a public key of the wrong length or of low order. */
export function sharedSecret(platform: KeySource, ours: KeyPair, theirs: Uint8Array): Uint8Array {
  return multiply(platform, ours.secretKey, theirs);
}

/** RFC 7748 §6.1 leaves the test for zero to the caller, so a platform's function may not make it. */
function multiply(platform: KeySource, scalar: Uint8Array, point: Uint8Array): Uint8Array {
  const result = platform.x25519 ? platform.x25519(scalar, point) : portable.scalarMult(scalar, point);
  if (result.length !== KEY_LENGTH || constantTimeEqual(result, new Uint8Array(KEY_LENGTH)))
    throw new Error('The key agreement gave no usable secret.');
  return result;
}
