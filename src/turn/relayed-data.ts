// The two forms of relayed data: ChannelData messages, and Send and Data indications.
import type { Endpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { Data, XorPeerAddress } from '../stun/attributes.ts';
import { encodeMessage } from '../stun/encode.ts';
import { TRANSACTION_ID_LENGTH } from '../stun/header.ts';
import { readUint8, readUint16, writeUint16 } from '../support/bytes.ts';

/** RFC 8656 §12.4. */
export const CHANNEL_HEADER_LENGTH = 4;

export function isChannelData(bytes: Uint8Array, offset = 0): boolean {
  return (readUint8(bytes, offset) & 0xc0) === 0x40;
}

export function channelOf(message: Uint8Array): number {
  return readUint16(message, 0);
}

/** Undefined when the message is cut short. Padding and anything else after the payload is left out. */
export function channelPayload(message: Uint8Array): Uint8Array | undefined {
  const end = CHANNEL_HEADER_LENGTH + readUint16(message, 2);
  return end <= message.length ? message.subarray(CHANNEL_HEADER_LENGTH, end) : undefined;
}

/** One buffer serves every caller, because a socket is done with its data when `send` returns. */
let scratch: Uint8Array | undefined;

/** Valid until the next call. With enough `headroom` before it, the payload is not copied. Streams add the padding. */
export function channelData(channel: number, payload: Uint8Array, headroom = 0): Uint8Array {
  const length = CHANNEL_HEADER_LENGTH + payload.length;
  const message =
    headroom >= CHANNEL_HEADER_LENGTH
      ? new Uint8Array(payload.buffer, payload.byteOffset - CHANNEL_HEADER_LENGTH, length)
      : copyBehindHeader(payload);
  writeUint16(message, 0, channel);
  writeUint16(message, 2, payload.length);
  return message;
}

function copyBehindHeader(payload: Uint8Array): Uint8Array {
  scratch ??= new Uint8Array(CHANNEL_HEADER_LENGTH + 0xffff);
  scratch.set(payload, CHANNEL_HEADER_LENGTH);
  return scratch.subarray(0, CHANNEL_HEADER_LENGTH + payload.length);
}

/** A Send or a Data indication (RFC 8656 §11). */
export function indication(
  platform: Platform,
  method: number,
  peer: Endpoint,
  payload: Uint8Array,
): Uint8Array {
  return encodeMessage({
    method,
    class: 'indication',
    transactionId: platform.randomBytes(TRANSACTION_ID_LENGTH),
    attributes: [XorPeerAddress.of(peer), Data.of(payload)],
  });
}
