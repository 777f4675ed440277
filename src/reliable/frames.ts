// Reads and writes the packets of the reliable transport. docs/wire-formats.md describes them.
import { readUint8 } from '../support/bytes.ts';
import { MAX_ACK_RANGES, MAX_PACKET_SIZE, violation } from './limits.ts';
import { RangeSet } from './range-set.ts';

/** The first byte has the version in its high half, and flags in its low half. */
const VERSION = 1;

/** When the sender wants a packet acknowledged. After `later`, another packet follows at once. */
export const AckRequest = { later: 0, now: 1, soon: 2 } as const;
export type AckRequest = (typeof AckRequest)[keyof typeof AckRequest];

export const FrameType = {
  ack: 0,
  data: 1,
  lastData: 2,
  credit: 3,
  reset: 4,
  stop: 5,
  arrived: 6,
  part: 7,
  ackDelay: 8,
} as const;
type Types = typeof FrameType;

export interface DataFrame {
  readonly type: Types['data' | 'lastData'];
  readonly id: number;
  readonly offset: number;
  /** Shares memory with the packet. */
  readonly data: Uint8Array;
}

/** `value` is how many bytes the reader has taken, or the code with which a direction ends. `arrived` has 0. */
export interface ControlFrame {
  readonly type: Types['credit' | 'reset' | 'stop' | 'arrived'];
  readonly id: number;
  readonly value: number;
}

/** Of one current value. `kept` is the sequence number of the one that the sender will repair. */
export interface PartHeader {
  readonly slot: number;
  readonly sequence: number;
  readonly kept: number;
  readonly size: number;
  readonly offset: number;
}

export interface PartFrame extends PartHeader {
  readonly type: Types['part'];
  /** Shares memory with the packet. */
  readonly data: Uint8Array;
}

export type Frame = DataFrame | ControlFrame | PartFrame;

export interface Packet {
  readonly number: number;
  readonly ackRequest: AckRequest;
  readonly ack: RangeSet | undefined;
  /** How many milliseconds the sender has held `ack` back. */
  readonly ackDelay: number;
  readonly frames: readonly Frame[];
}

/** Seven bytes hold 49 bits. */
const MAX_NUMBER_LENGTH = 7;
/** No frame of a stream has more than a type and three numbers before its data. */
export const MAX_FRAME_HEADER = 1 + 2 * MAX_NUMBER_LENGTH + 2;
/** What the header of a part may have beyond that. */
export const PART_HEADER_EXTRA = 8;

/** Throws `protocol-violation` for anything but a whole packet of this version. */
export function readPacket(bytes: Uint8Array): Packet {
  let at = 1;
  const readNumber = (): number => {
    for (let i = 0, value = 0, weight = 1; i < MAX_NUMBER_LENGTH && at < bytes.length; i++, weight *= 128) {
      const byte = readUint8(bytes, at++);
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw malformed();
  };
  const readData = (): Uint8Array => {
    const length = readNumber();
    at += length;
    if (at > bytes.length) throw malformed();
    return bytes.subarray(at - length, at);
  };
  const first = readUint8(bytes, 0);
  if (first >> 4 !== VERSION || bytes.length > MAX_PACKET_SIZE) throw malformed();
  const number = readNumber();
  const frames: Frame[] = [];
  let ackDelay = 0;
  let ack: RangeSet | undefined;
  while (at < bytes.length) {
    const type = bytes[at++];
    if (type === FrameType.data || type === FrameType.lastData) {
      frames.push({ type, id: readNumber(), offset: readNumber(), data: readData() });
    } else if (type === FrameType.part) {
      const slot = readNumber();
      const sequence = readNumber();
      const kept = sequence - readNumber();
      frames.push({ type, slot, sequence, kept, size: readNumber(), offset: readNumber(), data: readData() });
    } else if (
      type === FrameType.credit ||
      type === FrameType.reset ||
      type === FrameType.stop ||
      type === FrameType.arrived
    ) {
      frames.push({ type, id: readNumber(), value: readNumber() });
    } else if (type === FrameType.ack && !ack) ack = readRanges(readNumber);
    else if (type === FrameType.ackDelay) ackDelay = readNumber();
    else throw malformed();
  }
  const ackRequest =
    first & AckRequest.now ? AckRequest.now : first & AckRequest.soon ? AckRequest.soon : AckRequest.later;
  return { number, ackRequest, ack, ackDelay, frames };
}

/** The number of ranges, the start of the lowest, and then each bound as its distance from the one before. */
function readRanges(readNumber: () => number): RangeSet {
  const count = readNumber();
  if (count < 1 || count > MAX_ACK_RANGES) throw malformed();
  let bound = readNumber();
  const bounds = [bound];
  while (bounds.length < 2 * count) {
    const distance = readNumber();
    if (distance === 0) throw malformed();
    bound += distance;
    bounds.push(bound);
  }
  return new RangeSet(bounds);
}

function malformed(): Error {
  return violation('a malformed packet');
}

/** Builds one packet after another in the same memory. */
export class PacketWriter {
  readonly #bytes = new Uint8Array(MAX_PACKET_SIZE);
  #length = 0;
  #limit = MAX_PACKET_SIZE;

  get length(): number {
    return this.#length;
  }

  /** How much data one more frame can carry. Below zero, no frame fits. */
  get room(): number {
    return this.#limit - this.#length - MAX_FRAME_HEADER;
  }

  begin(number: number, limit = MAX_PACKET_SIZE): void {
    this.#limit = limit;
    this.#length = 1;
    this.#writeNumber(number);
  }

  ack({ bounds, size }: RangeSet): void {
    this.#writeNumber(FrameType.ack);
    this.#writeNumber(size);
    let previous = 0;
    for (const bound of bounds) {
      this.#writeNumber(bound - previous);
      previous = bound;
    }
  }

  ackDelay(milliseconds: number): void {
    this.#writeNumber(FrameType.ackDelay);
    this.#writeNumber(Math.floor(milliseconds));
  }

  part({ slot, sequence, kept, size, offset }: PartHeader, data: Uint8Array): void {
    this.#writeNumber(FrameType.part);
    this.#writeNumber(slot);
    this.#writeNumber(sequence);
    this.#writeNumber(sequence - kept);
    this.#writeNumber(size);
    this.#writeNumber(offset);
    this.#writeNumber(data.length);
    this.#bytes.set(data, this.#length);
    this.#length += data.length;
  }

  control({ type, id, value }: ControlFrame): void {
    this.#writeNumber(type);
    this.#writeNumber(id);
    this.#writeNumber(value);
  }

  /** Gives the place that the caller fills with the data. */
  data(id: number, offset: number, length: number, last: boolean): Uint8Array {
    this.#writeNumber(last ? FrameType.lastData : FrameType.data);
    this.#writeNumber(id);
    this.#writeNumber(offset);
    this.#writeNumber(length);
    this.#length += length;
    return this.#bytes.subarray(this.#length - length, this.#length);
  }

  /** The result is good until the next `begin`. */
  finish(ackRequest: AckRequest): Uint8Array {
    this.#bytes[0] = (VERSION << 4) | ackRequest;
    return this.#bytes.subarray(0, this.#length);
  }

  #writeNumber(value: number): void {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.#bytes[this.#length++] = 128 + (rest % 128);
    this.#bytes[this.#length++] = rest;
  }
}
