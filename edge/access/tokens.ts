// Signs and verifies tokens.
import { decode, sign, verify } from 'hono/jwt';
import { checkClaims, type TokenClaims, unsignedError } from './claims.ts';

/** RFC 7519 §5.1, and RFC 9068 §2.1 for an access token. Other types are made for other purposes. */
const TYPES = ['JWT', 'at+jwt'];

/** The library looks at the times before the signature, and allows no skew. */
const SIGNATURE_ONLY = { alg: 'HS256', exp: false, nbf: false, iat: false } as const;

/** Signs a JWT with HS256, as any JWT library does. */
export function createToken(secret: string, claims: TokenClaims): Promise<string> {
  return keyOf(secret).then((key) => sign(claims, key, 'HS256'));
}

/** Given as text, a secret that holds the word PRIVATE or PUBLIC would be taken for a PEM key. */
function keyOf(secret: string): Promise<CryptoKey> {
  const algorithm = { name: 'HMAC', hash: 'SHA-256' };
  return crypto.subtle.importKey('raw', Buffer.from(secret), algorithm, false, ['sign', 'verify']);
}

/** `now` is in milliseconds since 1970. Without a `room`, any valid token will do. */
export async function checkToken(
  token: string,
  secrets: readonly string[],
  room: string | undefined,
  now: number,
  audience: readonly string[] = [],
): Promise<{ claims: TokenClaims; secret: string }> {
  const checks = secrets.map(async (secret) => ({
    secret,
    claims: await verify(token, await keyOf(secret), {
      ...SIGNATURE_ONLY,
      typ: decode(token).header.typ ? TYPES : undefined,
    }),
  }));
  // The library's errors repeat the token, so none of them is passed on.
  const { claims, secret } = await Promise.any(checks).catch(() => {
    throw unsignedError();
  });
  return { claims: checkClaims(claims, room, now, audience), secret };
}
