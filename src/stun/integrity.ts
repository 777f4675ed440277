import { hmac } from '@noble/hashes/hmac.js';
import { sha1 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { constantTimeEqual, copy, readUint16, writeUint16 } from '../support/bytes.ts';
import { MessageIntegrity, MessageIntegritySha256 } from './attributes.ts';
import { HEADER_LENGTH } from './header.ts';

export type IntegrityAlgorithm = 'sha1' | 'sha256';

interface Integrity {
  readonly type: number;
  readonly hash: typeof sha1 | typeof sha256;
  readonly length: number;
  readonly digest: Uint8Array;
}

export const INTEGRITY: Readonly<Record<IntegrityAlgorithm, Integrity>> = {
  sha1: { type: MessageIntegrity.type, hash: sha1, length: 20, digest: new Uint8Array(20) },
  sha256: { type: MessageIntegritySha256.type, hash: sha256, length: 32, digest: new Uint8Array(32) },
};

type Hmac = ReturnType<typeof hmac.create>;

/**
 * HMACs that have taken in the latest keys, newest first. Making one costs several times as much as signing a
 * check, and keeping one for every key would be a third of an allocation's memory.
 */
const cachedKeys: { key: Uint8Array; algorithm: IntegrityAlgorithm; state: Hmac }[] = [];
const MAX_CACHED_KEYS = 4;
/** The one that does the work, which starts each time as a copy of a keyed one. */
const working: Partial<Record<IntegrityAlgorithm, Hmac>> = {};

function startHmac(algorithm: IntegrityAlgorithm, key: Uint8Array): Hmac {
  let known = cachedKeys.find((each) => each.algorithm === algorithm && constantTimeEqual(each.key, key));
  if (!known) {
    known = { key: copy(key), algorithm, state: hmac.create(INTEGRITY[algorithm].hash, key) };
    if (cachedKeys.unshift(known) > MAX_CACHED_KEYS) cachedKeys.pop();
  }
  working[algorithm] = known.state._cloneInto(working[algorithm]);
  return working[algorithm];
}

/**
 * RFC 8489 §14.5 and §14.6: the HMAC of all that lies before the attribute at `offset`, with the
 * header's length set as if the message ended after that attribute. Valid until the next call.
 */
export function integrityOf(
  message: Uint8Array,
  offset: number,
  algorithm: IntegrityAlgorithm,
  key: Uint8Array,
): Uint8Array {
  const { length, digest } = INTEGRITY[algorithm];
  const state = startHmac(algorithm, key);
  const trueLength = readUint16(message, 2);
  writeUint16(message, 2, offset + 4 + length - HEADER_LENGTH);
  state.update(message.subarray(0, offset)).digestInto(digest);
  writeUint16(message, 2, trueLength);
  return digest;
}
