// Time-limited TURN credentials that are derived from a shared secret.

import { hmac } from '@noble/hashes/hmac.js';
import { sha1 } from '@noble/hashes/legacy.js';
import { opaqueString } from '../stun/keys.ts';
import { base64, utf8 } from '../support/bytes.ts';

export interface TimeLimitedCredentials {
  readonly username: string;
  readonly credential: string;
}

/** The member of a room whom an edge has given credentials. */
export interface CredentialHolder {
  readonly id: string;
  readonly isServer: boolean;
}

/** It follows the user. coturn, which may share the edge's secret, refuses a username with a space or a quote. */
const HOLDER = /~(member|server)1~([\w-]{16})$/;

/** What to give `timeLimitedCredentials` as the user. A user's own name cannot pass for a holder. */
export function withHolder(user: string, holder: CredentialHolder | undefined): string {
  if (!holder) return user.replace(HOLDER, '_$1_$2');
  return `${user}~${holder.isServer ? 'server' : 'member'}1~${holder.id}`;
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
export function parseRestUsername(
  username: string,
): { user: string; expiresAt: number; holder?: CredentialHolder } | undefined {
  const match =
    /^(?<expiry>\d{1,15})(?::(?<user>.*))?$/s.exec(username) ??
    /^(?<user>.*):(?<expiry>\d{1,15})$/s.exec(username);
  if (!match?.groups) return undefined;
  const [user, expiresAt] = [match.groups.user || username, Number(match.groups.expiry) * 1000];
  const [suffix, kind, id] = HOLDER.exec(user) ?? [];
  if (!suffix || !id) return { user, expiresAt };
  return { user: user.slice(0, -suffix.length), expiresAt, holder: { id, isServer: kind === 'server' } };
}
