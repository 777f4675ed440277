// A room's secret, and the pre-shared key and the prologue of a handshake.
import { sha256 } from '@noble/hashes/sha2.js';
import { base64Url, utf8 } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { KEY_LENGTH, type Randomness } from './keys.ts';

/** 256 bits in base64. Whoever records a handshake can try guesses offline, so a password will not do. */
const MIN_SECRET_LENGTH = 43;

/** 256 random bits as text that can stand in a URL. */
export function makeSecret(random: Randomness): string {
  return base64Url(random.randomBytes(KEY_LENGTH));
}

/** The Noise PSK of a room. Without a secret it is public, and the edge is trusted to introduce peers. */
export function pskFromSecret(secret: string | undefined): Uint8Array {
  if (secret === undefined) return new Uint8Array(KEY_LENGTH);
  const text = typeof secret === 'string' ? secret.trim() : '';
  if (text.length >= MIN_SECRET_LENGTH) return sha256(utf8(`icefloe secret 1:${text}`));
  throw new IcefloeError(
    'weak-secret',
    `A secret must be random text of at least ${MIN_SECRET_LENGTH} characters. Make one with createSecret().`,
  );
}

/** Each part with its length, so that no two lists of parts give the same prologue. */
export function prologueOf(...parts: readonly string[]): Uint8Array {
  return utf8(parts.map((part) => `${utf8(part).length}:${part},`).join(''));
}
