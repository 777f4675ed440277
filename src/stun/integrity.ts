import { hmac } from '@noble/hashes/hmac.js';
import { sha1 } from '@noble/hashes/legacy.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { copy, writeUint16 } from '../support/bytes.ts';
import { MessageIntegrity, MessageIntegritySha256 } from './attributes.ts';
import { HEADER_LENGTH } from './header.ts';

export type IntegrityAlgorithm = 'sha1' | 'sha256';

export const INTEGRITY = {
  sha1: { type: MessageIntegrity.type, hash: sha1, length: 20 },
  sha256: { type: MessageIntegritySha256.type, hash: sha256, length: 32 },
} as const;

/**
 * RFC 8489 §14.5 and §14.6: the HMAC of all that lies before the attribute at `offset`, with the
 * header's length set as if the message ended after that attribute.
 */
export function integrityOf(
  message: Uint8Array,
  offset: number,
  length: number,
  algorithm: IntegrityAlgorithm,
  key: Uint8Array,
): Uint8Array {
  const covered = copy(message.subarray(0, offset));
  writeUint16(covered, 2, offset + 4 + length - HEADER_LENGTH);
  return hmac(INTEGRITY[algorithm].hash, key, covered).subarray(0, length);
}
