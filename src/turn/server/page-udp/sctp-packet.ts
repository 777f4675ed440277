// Reads and writes SCTP packets (RFC 9260 §3).
import {
  padded,
  readUint8,
  readUint16,
  readUint32,
  writeUint16,
  writeUint32,
} from '../../../support/bytes.ts';
import { crc32, crcTable } from '../../../support/crc32.ts';
import { MAX_CHANNEL_MESSAGE } from '../../channel-messages.ts';

/** RFC 9260 §3.2, RFC 6525 §3.1 and RFC 3758 §3.2. */
export const Chunk = {
  data: 0,
  init: 1,
  initAck: 2,
  sack: 3,
  heartbeat: 4,
  heartbeatAck: 5,
  abort: 6,
  shutdown: 7,
  cookieEcho: 10,
  cookieAck: 11,
  reconfig: 130,
  forwardTsn: 192,
} as const;

/** RFC 9260 §3.3.1 and RFC 7053 §3. */
export const DataFlags = { last: 1, first: 2, unordered: 4, immediate: 8 } as const;
export const WHOLE_MESSAGE = DataFlags.first | DataFlags.last | DataFlags.unordered;
/** The TSN, the stream with its sequence number, and the payload protocol. */
export const DATA_HEADER_LENGTH = 12;
/** RFC 8831 §8. */
export const BINARY_PAYLOAD = 53;

/** RFC 8841 §5.2 leaves the port to the SDP, which the page writes. */
const PORT = 5000;
const HEADER_LENGTH = 12;
const CHUNK_HEADER_LENGTH = 4;
const MAX_PACKET_SIZE = HEADER_LENGTH + CHUNK_HEADER_LENGTH + DATA_HEADER_LENGTH + MAX_CHANNEL_MESSAGE;
/** RFC 9260 Appendix A. */
const CASTAGNOLI = crcTable(0x82f63b78);
const NO_BYTES = new Uint8Array();

export function tagOf(packet: Uint8Array): number {
  return readUint32(packet, 4);
}

/**
 * Calls `visit` with each chunk's value, which shares memory with the packet. False if the packet is malformed from
 * some chunk on. The checksum is not read, because DTLS has authenticated the packet.
 */
export function readChunks(
  packet: Uint8Array,
  visit: (type: number, flags: number, value: Uint8Array) => void,
): boolean {
  for (let at = HEADER_LENGTH; at < packet.length; ) {
    const length = readUint16(packet, at + 2);
    if (length < CHUNK_HEADER_LENGTH || at + length > packet.length) return false;
    visit(
      readUint8(packet, at),
      readUint8(packet, at + 1),
      packet.subarray(at + CHUNK_HEADER_LENGTH, at + length),
    );
    at += padded(length);
  }
  return packet.length > HEADER_LENGTH;
}

/** Whether the TSN `a` comes after `b`, in the serial arithmetic of RFC 1982. */
export function isAfter(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}

/** Builds one packet after another in the same memory. */
export class SctpWriter {
  readonly #bytes = new Uint8Array(MAX_PACKET_SIZE);
  #length = HEADER_LENGTH;

  /** Whether the packet has room for chunks of `length` bytes, with their headers. */
  fits(length: number): boolean {
    return this.#length + length <= MAX_PACKET_SIZE;
  }

  /** The chunk's value is `words`, of four bytes each, and then `rest`. It must fit. */
  chunk(type: number, flags: number, words: readonly number[], rest: Uint8Array = NO_BYTES): this {
    const [bytes, start] = [this.#bytes, this.#length];
    let at = start + CHUNK_HEADER_LENGTH;
    for (const word of words) {
      writeUint32(bytes, at, word);
      at += 4;
    }
    bytes.set(rest, at);
    at += rest.length;
    writeUint16(bytes, start, (type << 8) | flags);
    writeUint16(bytes, start + 2, at - start);
    this.#length = padded(at);
    while (at < this.#length) bytes[at++] = 0;
    return this;
  }

  /** Ends the packet, and begins the next. The result is good until a chunk is added to that. */
  finish(tag: number): Uint8Array {
    const [bytes, length] = [this.#bytes, this.#length];
    writeUint32(bytes, 0, (PORT << 16) | PORT);
    writeUint32(bytes, 4, tag);
    writeUint32(bytes, 8, 0);
    const checksum = crc32(bytes, length, CASTAGNOLI);
    for (let i = 0; i < 4; i++) bytes[8 + i] = checksum >>> (8 * i);
    this.#length = HEADER_LENGTH;
    return bytes.subarray(0, length);
  }
}
