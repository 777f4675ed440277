import { readUint8, readUint16, readUint32 } from '../support/bytes.ts';

/** RFC 8489 §5. */
export const HEADER_LENGTH = 20;
export const MAGIC_COOKIE = 0x2112a442;
export const TRANSACTION_ID_LENGTH = 12;
/** RFC 3489 has no cookie, and counts its four bytes into the id. */
export const CLASSIC_TRANSACTION_ID_LENGTH = 16;
/** RFC 8489 §14.7. */
export const FINGERPRINT_XOR = 0x5354554e;

/** Any other number up to 0xfff serves as a method of one's own. */
export const Method = {
  Binding: 0x001,
  Allocate: 0x003,
  Refresh: 0x004,
  Send: 0x006,
  Data: 0x007,
  CreatePermission: 0x008,
  ChannelBind: 0x009,
} as const;

export type MessageClass = 'request' | 'indication' | 'success' | 'error';

const CLASS_BITS: Readonly<Record<MessageClass, number>> = {
  request: 0x000,
  indication: 0x010,
  success: 0x100,
  error: 0x110,
};

/** RFC 8489 §5: the two class bits lie among the twelve of the method. */
export function messageType(method: number, messageClass: MessageClass): number {
  return (method & 0xf) | ((method & 0x70) << 1) | ((method & 0xf80) << 2) | CLASS_BITS[messageClass];
}

export function methodOf(header: Uint8Array): number {
  const type = readUint16(header, 0);
  return (type & 0xf) | ((type >> 1) & 0x70) | ((type >> 2) & 0xf80);
}

export function classOf(header: Uint8Array): MessageClass {
  const type = readUint16(header, 0);
  if (type & 0x100) return type & 0x10 ? 'error' : 'success';
  return type & 0x10 ? 'indication' : 'request';
}

/** True when the header fits the datagram, with or without the cookie. */
export function hasStunShape(bytes: Uint8Array): boolean {
  return (
    readUint8(bytes, 0) < 0x40 &&
    bytes.length % 4 === 0 &&
    readUint16(bytes, 2) === bytes.length - HEADER_LENGTH
  );
}

/** Looks at the header alone: the leading zero bits, the length and the magic cookie. */
export function isStun(bytes: Uint8Array): boolean {
  return hasStunShape(bytes) && readUint32(bytes, 4) === MAGIC_COOKIE;
}
