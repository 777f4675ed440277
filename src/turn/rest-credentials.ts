// Time-limited TURN credentials that are derived from a shared secret.

import { hmac } from '@noble/hashes/hmac.js';
import { sha1 } from '@noble/hashes/legacy.js';
import { opaqueString } from '../stun/keys.ts';
import { base64, utf8 } from '../support/bytes.ts';

export interface TimeLimitedCredentials {
  readonly username: string;
  readonly credential: string;
}

export function restPassword(secret: string, username: string): string {
  return base64(hmac(sha1, utf8(secret), utf8(username)));
}

/**
 * Credentials in the TURN REST form, which coturn's `use-auth-secret` takes too.
 * `expiresAt` is in milliseconds since 1970.
 */
export function timeLimitedCredentials(
  secret: string,
  user: string,
  expiresAt: number,
): TimeLimitedCredentials {
  const username = `${Math.floor(expiresAt / 1000)}:${opaqueString(String(user))}`;
  return { username, credential: restPassword(secret, username) };
}

/** Reads `EXPIRY:USER`, and the older `USER:EXPIRY` and bare `EXPIRY`. */
export function parseRestUsername(username: string): { user: string; expiresAt: number } | undefined {
  const match =
    /^(?<expiry>\d{1,15})(?::(?<user>.*))?$/s.exec(username) ??
    /^(?<user>.*):(?<expiry>\d{1,15})$/s.exec(username);
  return (
    match?.groups && { user: match.groups.user || username, expiresAt: Number(match.groups.expiry) * 1000 }
  );
}
