// Derives the keys of short-term and long-term credentials (RFC 8489 §9).
import { md5 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { utf8 } from '../support/bytes.ts';

/** RFC 8489 §18.5. */
export const PASSWORD_ALGORITHMS = { md5: 1, sha256: 2 } as const;
export type PasswordHash = keyof typeof PASSWORD_ALGORITHMS;

export function passwordHashOf(algorithm: number | undefined): PasswordHash | undefined {
  return (['md5', 'sha256'] as const).find((hash) => PASSWORD_ALGORITHMS[hash] === algorithm);
}

export interface LongTermCredentials {
  readonly username: string;
  readonly realm: string;
  readonly password: string;
}

export interface KeyOptions {
  /** `md5` unless set. */
  readonly hash?: PasswordHash;
  /** How text is normalised: as RFC 8489 does it, which is the default, or as RFC 5389 did. */
  readonly profile?: 'opaque-string' | 'saslprep';
}

/** The mappings of RFC 8265 §4.2.2. */
export function opaqueString(text: string): string {
  return text.replace(/\p{Zs}/gu, ' ').normalize('NFC');
}

/** RFC 3454 table B.1. */
const MAPPED_TO_NOTHING = /\u034f|[\u180b-\u180d]|[\ufe00-\ufe0f]|[\u00ad\u1806\u200b-\u200d\u2060\ufeff]/g;

/** The mappings of RFC 4013 §2. */
function saslPrep(text: string): string {
  return opaqueString(text.replace(MAPPED_TO_NOTHING, '')).normalize('NFKC');
}

/** RFC 8489 §9.1.1. */
export function shortTermKey(password: string): Uint8Array {
  return utf8(opaqueString(password));
}

/** RFC 8489 §9.2.2. */
export function longTermKey(
  { username, realm, password }: LongTermCredentials,
  options: KeyOptions = {},
): Uint8Array {
  const prepare = options.profile === 'saslprep' ? saslPrep : opaqueString;
  const hash = options.hash === 'sha256' ? sha256 : md5;
  return hash(utf8([username, realm, password].map(prepare).join(':')));
}

/** The key of text that is taken as it is, as browsers and coturn take it. Undefined if preparing changes nothing. */
export function unpreparedKey(
  { username, realm, password }: LongTermCredentials,
  hash: PasswordHash | undefined,
): Uint8Array | undefined {
  const text = `${username}:${realm}:${password}`;
  return text === opaqueString(text) ? undefined : (hash === 'sha256' ? sha256 : md5)(utf8(text));
}

/** RFC 8489 §14.4. */
export function userhash(username: string, realm: string): Uint8Array {
  return sha256(utf8(`${opaqueString(username)}:${opaqueString(realm)}`));
}

/** RFC 8489 §9.2: a nonce that starts with this goes on with 24 feature bits in base64. */
const NONCE_COOKIE = 'obMatJos2';

/** The start of a nonce that announces PASSWORD-ALGORITHMS, from whichever end its reader counts. */
export const PASSWORD_ALGORITHMS_PREFIX = `${NONCE_COOKIE}gAAB`;

/** RFC 8489 counts the bits from the left in §18.1 and from the right in §B.1, and servers do either. */
export function securityFeatures(nonce: string): { passwordAlgorithms: boolean; anonymity: boolean } {
  const encoded = nonce.startsWith(NONCE_COOKIE) && /^[A-Za-z\d+/]{4}/.exec(nonce.slice(NONCE_COOKIE.length));
  const bytes = encoded ? atob(encoded[0]) : '\0\0\0';
  const has = (bit: number): boolean =>
    ((bytes.charCodeAt(0) & (0x80 >> bit)) | (bytes.charCodeAt(2) & (1 << bit))) !== 0;
  return { passwordAlgorithms: has(0), anonymity: has(1) };
}
