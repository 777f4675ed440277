// The limits of version 1 of the reliable transport. Both ends know them, so none is negotiated.
import { IcefloeError } from '../support/error.ts';

export const MAX_PACKET_SIZE = 1136;
/** Sealed and with TURN's header, this is 1,160 bytes, which a browser's data channel still sends as one packet. */
export const SENT_PACKET_SIZE = 1132;
/** About what the headers of sealing, TURN, UDP and IP add. It keeps many small packets from looking free. */
export const PACKET_OVERHEAD = 56;
export const FULL_PACKET = MAX_PACKET_SIZE + PACKET_OVERHEAD;

/** Every stream may have this many bytes sent and not yet read, whatever the other streams do. */
export const BASE_CREDIT = 64 * 1024;
/** What all streams together may have beyond their base credit. */
export const SHARED_CREDIT = 16 * 1024 * 1024;
/** What one stream may have in all. */
export const MAX_STREAM_CREDIT = 8 * 1024 * 1024;

/** Streams that the other end has opened and that we still hold. The layer above keeps an honest peer well below it. */
export const MAX_REMOTE_STREAMS = 1536;
/** Holes in the received data of all streams. A packet that would make more is dropped, and comes again. */
export const MAX_GAPS = 8192;
/** Frames about streams that wait to be sent, which they do only while the other end acknowledges nothing. */
export const MAX_WAITING_FRAMES = 8192;
export const MAX_ACK_RANGES = 64;
/** In milliseconds, for a packet that allows it. It outlasts a tick of a server that sends 15 times a second. */
export const MAX_ACK_DELAY = 75;

/** The slots for current values that one side may use, and the size of one value, which has room for a header. */
export const MAX_SLOTS = 256;
export const MAX_SLOT_SIZE = 260 * 1024;

/** The part of a stream's unread bytes that counts against the shared credit. */
export function excessOf(unread: number): number {
  return Math.max(0, unread - BASE_CREDIT);
}

export function violation(what: string): IcefloeError {
  return new IcefloeError('protocol-violation', `It sent ${what}.`);
}
