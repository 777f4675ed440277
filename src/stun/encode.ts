import { padded, writeUint16, writeUint32 } from '../support/bytes.ts';
import { crc32 } from '../support/crc32.ts';
import { invalidArgument, requireInteger } from '../support/error.ts';
import type { AttributeValue } from './attribute.ts';
import { Fingerprint } from './attributes.ts';
import {
  CLASSIC_TRANSACTION_ID_LENGTH,
  FINGERPRINT_XOR,
  HEADER_LENGTH,
  MAGIC_COOKIE,
  type MessageClass,
  messageType,
  TRANSACTION_ID_LENGTH,
} from './header.ts';
import { INTEGRITY, type IntegrityAlgorithm, integrityOf } from './integrity.ts';

export interface SigningOptions {
  /** Signs the message. It comes from `shortTermKey` or `longTermKey`. */
  readonly key?: Uint8Array;
  /** Which integrity attributes carry the signature. `sha1` unless set. */
  readonly integrity?: IntegrityAlgorithm | 'both';
  readonly fingerprint?: boolean;
}

export interface MessageInit extends SigningOptions {
  readonly method: number;
  readonly class: MessageClass;
  /** 12 bytes; or 16 for a message of RFC 3489, which has no magic cookie. */
  readonly transactionId: Uint8Array;
  /** `false` and `undefined` are skipped, so that an attribute can be conditional. */
  readonly attributes?: readonly (AttributeValue | false | undefined)[];
}

export function encodeMessage(init: MessageInit): Uint8Array {
  const { key, integrity = 'sha1' } = init;
  const header = encodeHeader(init);
  const algorithms: readonly IntegrityAlgorithm[] = integrity === 'both' ? ['sha1', 'sha256'] : [integrity];
  const values: { type: number; bytes: Uint8Array }[] = [];
  let length = init.fingerprint ? 8 : 0;
  for (const value of init.attributes ?? []) {
    if (!value) continue;
    const bytes = value.encode(header);
    values.push({ type: value.type, bytes });
    length += 4 + padded(bytes.length);
  }
  if (key) for (const algorithm of algorithms) length += 4 + INTEGRITY[algorithm].length;
  if (length > 0xffff)
    throw invalidArgument(`A STUN message can have at most 65,535 bytes of attributes, not ${length}.`);

  const message = new Uint8Array(HEADER_LENGTH + length);
  message.set(header);
  writeUint16(message, 2, length);
  let offset = HEADER_LENGTH;
  const append = (type: number, bytes: Uint8Array): void => {
    writeUint16(message, offset, type);
    writeUint16(message, offset + 2, bytes.length);
    message.set(bytes, offset + 4);
    offset += 4 + padded(bytes.length);
  };
  for (const { type, bytes } of values) append(type, bytes);
  if (key) {
    for (const algorithm of algorithms) {
      append(INTEGRITY[algorithm].type, integrityOf(message, offset, algorithm, key));
    }
  }
  if (init.fingerprint) {
    append(Fingerprint.type, Fingerprint.of((crc32(message, offset) ^ FINGERPRINT_XOR) >>> 0).encode(header));
  }
  return message;
}

function encodeHeader({ method, class: messageClass, transactionId }: MessageInit): Uint8Array {
  const { length } = transactionId;
  if (length !== TRANSACTION_ID_LENGTH && length !== CLASSIC_TRANSACTION_ID_LENGTH) {
    throw invalidArgument(`A transaction id must be 12 bytes, or 16 in classic STUN, not ${length}.`);
  }
  const header = new Uint8Array(HEADER_LENGTH);
  writeUint16(header, 0, messageType(requireInteger('A method', method, 0, 0xfff), messageClass));
  writeUint32(header, 4, MAGIC_COOKIE);
  header.set(transactionId, HEADER_LENGTH - length);
  return header;
}
