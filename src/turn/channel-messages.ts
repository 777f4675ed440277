// TURN over a data channel: each message is a TURN message, a part of one, or a ping. docs/wire-formats.md describes them.
import { concat, copy, readUint8, readUint16 } from '../support/bytes.ts';
import { dropOldest } from '../support/drop-oldest.ts';

/** With the headers of SCTP, DTLS, UDP and IPv6, this fits into 1,280 bytes. Browsers need not split it. */
export const MAX_CHANNEL_MESSAGE = 1160;

/** First bytes. Those of STUN and of ChannelData are lower. */
export const ChannelMessage = { ping: 0x80, pong: 0x81, part: 0x82 } as const;
/** In the second byte of a pong: the browser's SCTP has had a timeout, after which its window grows only slowly. */
export const HAS_TIMED_OUT = 1;
export const PING_LENGTH = 6;

const PART_HEADER_LENGTH = 5;
const PART_SIZE = MAX_CHANNEL_MESSAGE - PART_HEADER_LENGTH;
/** Enough for the largest TURN message. */
const MAX_PARTS = 57;
/** A message that has lost a part is dropped when so many later ones have begun. */
const MAX_UNFINISHED = 4;

/** Splits the TURN messages that are too large for one packet, and joins those of the other end. */
export class MessageSplitter {
  readonly #unfinished = new Map<number, (Uint8Array | undefined)[]>();
  #nextId = 0;

  split(message: Uint8Array, write: (piece: Uint8Array) => void): void {
    if (message.length <= MAX_CHANNEL_MESSAGE) {
      write(message);
      return;
    }
    const [id, count] = [this.#nextId++, Math.ceil(message.length / PART_SIZE)];
    for (let index = 0; index < count; index++) {
      const header = Uint8Array.of(ChannelMessage.part, id >> 8, id, index, count);
      write(concat(header, message.subarray(index * PART_SIZE, (index + 1) * PART_SIZE)));
    }
  }

  /** Gives the TURN message that `piece` is or completes. */
  join(piece: Uint8Array): Uint8Array | undefined {
    if (readUint8(piece, 0) < ChannelMessage.ping) return piece;
    const [id, index, count] = [readUint16(piece, 1), readUint8(piece, 3), readUint8(piece, 4)];
    const isPart = piece[0] === ChannelMessage.part && piece.length <= MAX_CHANNEL_MESSAGE;
    if (!isPart || index >= count || count > MAX_PARTS) return undefined;
    const known = this.#unfinished.get(id);
    const parts = known?.length === count ? known : Array<Uint8Array | undefined>(count).fill(undefined);
    parts[index] = copy(piece.subarray(PART_HEADER_LENGTH));
    if (parts.every((part) => part !== undefined)) {
      this.#unfinished.delete(id);
      return concat(...parts);
    }
    dropOldest(this.#unfinished.set(id, parts), MAX_UNFINISHED);
    return undefined;
  }
}
