// Frames UDP datagrams as a peer's messages, in parts where they are too large for one.
import {
  type Bytes,
  concat,
  copy,
  readUint8,
  readUint16,
  readUint32,
  writeUint16,
  writeUint32,
} from '../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../support/emitter.ts';
import { invalidArgument, requireInteger } from '../support/error.ts';
import { type DropReason, noDrops } from './drops.ts';

/** The part of a `Peer` that a bridge uses. */
export interface BridgePeer {
  readonly maxMessageSize: number;
  send(data: Uint8Array): boolean;
  on(name: 'message', listener: (data: Uint8Array) => void): unknown;
  on(name: 'close', listener: () => void): unknown;
}

export interface BridgeEvents {
  /** A whole datagram, the listener's to keep. */
  message: [data: Bytes, flow: number];
  drop: [reason: DropReason];
}

export const MAX_BRIDGED_SIZE = 4096;
export const MAX_FLOW_NUMBER = 0xffff;

const VERSION = 1;
const WHOLE_HEADER = 4;
/** A part also has the number of its datagram. */
const PART_HEADER = 8;
/** Datagrams that wait for parts. With the size limit, a peer can make us hold 128 KiB. */
const MAX_INCOMPLETE = 32;

interface Incomplete {
  readonly flow: number;
  readonly count: number;
  readonly parts: Uint8Array[];
  received: number;
  length: number;
}

/**
 * UDP datagrams over a peer, as `expose` and `reach` frame them. Each flow is one local address to the
 * exposed program, and its replies come back on the same flow.
 */
export class Bridge extends Emitter<BridgeEvents> {
  readonly #peer: BridgePeer;
  readonly #incomplete = new Map<number, Incomplete>();
  readonly #dropped = noDrops();
  #nextDatagram = 0;

  constructor(peer: BridgePeer) {
    super();
    this.#peer = peer;
    peer.on('message', (frame) => this.#receive(frame));
    peer.on('close', () => this.#incomplete.clear());
  }

  get dropped(): Readonly<Record<DropReason, number>> {
    return { ...this.#dropped };
  }

  /** False when the datagram was dropped. It is never cut. Flows are numbered from 0 to 65535. */
  send(data: Uint8Array, flow = 0): boolean {
    if (!(data instanceof Uint8Array)) throw invalidArgument('A datagram must be a Uint8Array.');
    requireInteger('flow', flow, 0, MAX_FLOW_NUMBER);
    if (data.length > MAX_BRIDGED_SIZE) return this.#drop('oversize');
    const { maxMessageSize } = this.#peer;
    const count =
      data.length + WHOLE_HEADER <= maxMessageSize
        ? 1
        : Math.ceil(data.length / (maxMessageSize - PART_HEADER));
    const header = new Uint8Array(count === 1 ? WHOLE_HEADER : PART_HEADER);
    header[0] = VERSION;
    writeUint16(header, 2, flow);
    if (count > 1) writeUint32(header, 4, this.#nextDatagram++);
    const size = Math.ceil(data.length / count);
    for (let index = 0; index < count; index++) {
      header[1] = (index << 4) | count;
      if (!this.#peer.send(concat(header, data.subarray(index * size, (index + 1) * size))))
        return this.#drop('unsent');
    }
    return true;
  }

  #receive(frame: Uint8Array): void {
    const index = readUint8(frame, 1) >> 4;
    const count = readUint8(frame, 1) & 15;
    const flow = readUint16(frame, 2);
    const header = count === 1 ? WHOLE_HEADER : PART_HEADER;
    if (frame[0] !== VERSION || index >= count || frame.length < header) {
      this.#drop('malformed');
      return;
    }
    const part = frame.subarray(header);
    // A copy, so that `data.buffer` holds the datagram and no header.
    const data = count === 1 ? copy(part) : this.#assemble(readUint32(frame, 4), flow, index, count, part);
    if (data) this.emitOrHold('message', HELD_EVENTS, data, flow);
  }

  #assemble(id: number, flow: number, index: number, count: number, part: Uint8Array): Bytes | undefined {
    const datagram = this.#incomplete.get(id) ?? this.#begin(id, flow, count);
    const belongs = datagram.flow === flow && datagram.count === count && !datagram.parts[index];
    datagram.parts[index] = part;
    datagram.length += part.length;
    const sound = belongs && datagram.length <= MAX_BRIDGED_SIZE;
    if (sound && ++datagram.received < count) return undefined;
    this.#incomplete.delete(id);
    if (sound) return concat(...datagram.parts);
    this.#drop(belongs ? 'oversize' : 'malformed');
    return undefined;
  }

  #begin(id: number, flow: number, count: number): Incomplete {
    const [oldest] = this.#incomplete.keys();
    if (oldest !== undefined && this.#incomplete.size >= MAX_INCOMPLETE) {
      this.#incomplete.delete(oldest);
      this.#drop('incomplete');
    }
    const datagram = { flow, count, parts: [], received: 0, length: 0 };
    this.#incomplete.set(id, datagram);
    return datagram;
  }

  #drop(reason: DropReason): false {
    this.#dropped[reason]++;
    this.emit('drop', reason);
    return false;
  }
}
