// Verifies a token in one step. A real edge's library waits for Web Crypto, which the simulator's clock would overtake.
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { base64Url, fromBase64, fromUtf8, utf8 } from '../../src/support/bytes.ts';
import { unsignedError } from '../access/claims.ts';

/** The claims of an HS256 JWT, unchecked. Throws `bad-token` unless `secret` has signed it. */
export function readToken(token: string, secret: string): object {
  const [header = '', payload = '', ...signature] = token.split('.');
  const isSigned =
    signature.join('.') === base64Url(hmac(sha256, utf8(secret), utf8(`${header}.${payload}`)));
  if (!isSigned || readPart(header).alg !== 'HS256') throw unsignedError();
  return readPart(payload);
}

function readPart(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(fromUtf8(fromBase64(text) ?? new Uint8Array())));
  } catch {
    throw unsignedError();
  }
}
