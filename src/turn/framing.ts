import type { Framing } from '../net/deframer.ts';
import { formatEndpoint } from '../net/endpoint.ts';
import { Data, XorPeerAddress } from '../stun/attributes.ts';
import { classOf, HEADER_LENGTH } from '../stun/header.ts';
import { StunMessage } from '../stun/message.ts';
import { padded, readUint8, readUint16 } from '../support/bytes.ts';
import { Slab } from '../support/slab.ts';
import { flowOf } from './flow.ts';
import { CHANNEL_HEADER_LENGTH, channelOf, isChannelData } from './relayed-data.ts';

const frames = new Slab(32 * 1024);

/** RFC 8656 §12.5: on a stream, messages lie end to end and ChannelData is padded to four bytes. */
export const TURN_FRAMING: Framing = {
  name: 'STUN or TURN',
  headerLength: CHANNEL_HEADER_LENGTH,
  frameLength(bytes, offset) {
    const length = readUint16(bytes, offset + 2);
    if (isChannelData(bytes, offset)) return CHANNEL_HEADER_LENGTH + padded(length);
    return readUint8(bytes, offset) < 0x40 && length % 4 === 0 ? HEADER_LENGTH + length : -1;
  },
  unwrap: (frame) => frame,
  wrap: (message) => frames.copy(message, padded(message.length)),
  flowOf(message) {
    if (isChannelData(message)) return flowOf(channelOf(message), message.subarray(CHANNEL_HEADER_LENGTH));
    if (classOf(message) !== 'indication') return undefined;
    const indication = StunMessage.borrow(message);
    const peer = indication?.get(XorPeerAddress);
    return flowOf(peer ? formatEndpoint(peer) : '', indication?.get(Data) ?? message);
  },
};
