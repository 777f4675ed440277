// Encrypts and authenticates the packets between two peers, which we call sealing.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import {
  type Bytes,
  readUint8,
  readUint16,
  readUint32,
  writeUint16,
  writeUint32,
} from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { ReplayWindow } from './replay-window.ts';

/** `control` may travel by a slower path than `data`, so each lane counts by itself. */
export type Lane = 'data' | 'control';

/** RFC 7983 §7 gives first bytes from 4 to 15 to no protocol. The lane's number is added to this. */
const FIRST_BYTE = 4;
const LANES: readonly Lane[] = ['data', 'control'];
const VERSION = 1;
const HEADER_LENGTH = 8;
const COUNTER_LIMIT = 2 ** 48;

export const TAG_LENGTH = 16;
export const SEAL_OVERHEAD = HEADER_LENGTH + TAG_LENGTH;

/** The lane that a packet claims, or undefined if it is no sealed packet. Only `open` proves the claim. */
export function laneOf(packet: Uint8Array): Lane | undefined {
  if (packet.length < SEAL_OVERHEAD || packet[1] !== VERSION) return undefined;
  return LANES[readUint8(packet, 0) - FIRST_BYTE];
}

/** Noise transport messages that carry their own nonce (§11.4), so they may be lost or reordered. */
export class SealedChannel {
  /** The same at both ends, and different for every handshake (Noise §11.2). */
  readonly handshakeHash: Uint8Array;
  readonly #sendKey: Uint8Array;
  readonly #receiveKey: Uint8Array;
  readonly #sent = { data: 0, control: 0 };
  readonly #windows = { data: new ReplayWindow(), control: new ReplayWindow() };

  constructor(sendKey: Uint8Array, receiveKey: Uint8Array, handshakeHash: Uint8Array) {
    this.#sendKey = sendKey;
    this.#receiveKey = receiveKey;
    this.handshakeHash = handshakeHash;
  }

  seal(lane: Lane, payload: Uint8Array): Uint8Array {
    const counter = this.#sent[lane]++;
    if (counter >= COUNTER_LIMIT)
      throw new IcefloeError('keys-exhausted', 'The keys are used up. Reconnect.');
    const packet = new Uint8Array(payload.length + SEAL_OVERHEAD);
    packet[0] = FIRST_BYTE + LANES.indexOf(lane);
    packet[1] = VERSION;
    writeUint16(packet, 2, Math.floor(counter / 2 ** 32));
    writeUint32(packet, 4, counter >>> 0);
    chacha20poly1305(this.#sendKey, nonceOf(packet)).encrypt(payload, packet.subarray(HEADER_LENGTH));
    return packet;
  }

  /** The payload, in memory of its own. Undefined for a packet that is altered, replayed or not of `lane`. */
  open(lane: Lane, packet: Uint8Array): Bytes | undefined {
    if (laneOf(packet) !== lane) return undefined;
    const counter = readUint16(packet, 2) * 2 ** 32 + readUint32(packet, 4);
    const window = this.#windows[lane];
    if (!window.isFresh(counter)) return undefined;
    try {
      const payload = chacha20poly1305(this.#receiveKey, nonceOf(packet)).decrypt(
        packet.subarray(HEADER_LENGTH),
      );
      window.record(counter);
      return payload;
    } catch {
      return undefined;
    }
  }
}

const nonce = new Uint8Array(12);

/**
 * Noise's `n` is lane × 2⁴⁸ + counter, little-endian after four zeros (§12.3). Lane and counter are thus
 * authenticated without associated data. The result is good until the next call.
 */
function nonceOf(packet: Uint8Array): Uint8Array {
  for (let i = 0; i < 6; i++) nonce[4 + i] = readUint8(packet, 7 - i);
  nonce[10] = readUint8(packet, 0) - FIRST_BYTE;
  return nonce;
}
