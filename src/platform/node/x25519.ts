// X25519 from `node:crypto`, which takes keys only in a container format.
import {
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  type KeyObject,
  timingSafeEqual,
} from 'node:crypto';

const CURVE = { kty: 'OKP', crv: 'X25519' };
/** RFC 8410 §7: all of a PKCS #8 structure that comes before the key. */
const PKCS8_PREFIX = Buffer.from('302e020100300506032b656e04220420', 'hex');
const BASE_POINT = Buffer.from([9, ...new Uint8Array(31)]);

const base64Url = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');

/** Node reads a JWK three times as fast as PKCS #8. Bun refuses one without its public key, which we lack. */
let takesJwk = true;

function importScalar(scalar: Uint8Array): KeyObject {
  try {
    if (takesJwk) return createPrivateKey({ format: 'jwk', key: { ...CURVE, d: base64Url(scalar), x: '' } });
  } catch {
    takesJwk = false;
  }
  return createPrivateKey({ format: 'der', type: 'pkcs8', key: Buffer.concat([PKCS8_PREFIX, scalar]) });
}

/** An import computes the public key, which costs as much as an agreement. So a new key is kept for its next use. */
const imported = new WeakMap<Uint8Array, { scalar: Uint8Array; key: KeyObject }>();

function x25519(scalar: Uint8Array, point: Uint8Array): Uint8Array {
  const known = imported.get(scalar);
  const privateKey = known && timingSafeEqual(known.scalar, scalar) ? known.key : importScalar(scalar);
  known?.scalar.fill(0);
  imported.delete(scalar);
  if (BASE_POINT.equals(point)) {
    imported.set(scalar, { scalar: new Uint8Array(scalar), key: privateKey });
    return new Uint8Array(Buffer.from(String(privateKey.export({ format: 'jwk' }).x), 'base64url'));
  }
  const publicKey = createPublicKey({ format: 'jwk', key: { ...CURVE, x: base64Url(point) } });
  return new Uint8Array(diffieHellman({ privateKey, publicKey }));
}

let works: boolean | undefined;

/** Undefined where OpenSSL lacks the curve, as some FIPS builds do. */
export function nativeX25519(): typeof x25519 | undefined {
  try {
    works ??= x25519(BASE_POINT, x25519(BASE_POINT, BASE_POINT)).length === 32;
  } catch {
    works = false;
  }
  return works ? x25519 : undefined;
}
