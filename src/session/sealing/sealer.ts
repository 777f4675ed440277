// Encrypts and authenticates the packets between two peers, which we call sealing.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import type { PacketCipher } from '../../net/cipher.ts';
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
export type Lane = 'data' | 'control' | 'reliable' | 'probe';

/** RFC 7983 §7 gives first bytes from 4 to 15 to no protocol. The lane's number is added to this. */
const FIRST_BYTE = 4;
/** The first byte 6 belongs to an invite's letters. */
const LANES: readonly (Lane | undefined)[] = ['data', 'control', undefined, 'reliable', 'probe'];
const VERSION = 1;
const HEADER_LENGTH = 8;
const COUNTER_LIMIT = 2 ** 48;

export const TAG_LENGTH = 16;
export const SEAL_OVERHEAD = HEADER_LENGTH + TAG_LENGTH;
/** With sealing, TURN and IPv6 around it, this still fits into a path MTU of 1280. */
export const MAX_MESSAGE_SIZE = 1150;
export const MAX_SEALED_SIZE = MAX_MESSAGE_SIZE + SEAL_OVERHEAD;

const PORTABLE_CIPHER: PacketCipher = {
  encrypt: (key, nonce, plaintext, output) => void chacha20poly1305(key, nonce).encrypt(plaintext, output),
  decrypt(key, nonce, ciphertext, output) {
    try {
      return Boolean(chacha20poly1305(key, nonce).decrypt(ciphertext, output));
    } catch {
      return false;
    }
  },
};

/** The lane that a packet claims, or undefined if it is no sealed packet. Only `open` proves the claim. */
export function laneOf(packet: Uint8Array): Lane | undefined {
  if (packet.length < SEAL_OVERHEAD || packet[1] !== VERSION) return undefined;
  return LANES[readUint8(packet, 0) - FIRST_BYTE];
}

/** Noise transport messages that carry their own nonce (§11.4), so they may be lost or reordered. */
export class Sealer {
  /** The same at both ends, and different for every handshake (Noise §11.2). */
  readonly handshakeHash: Uint8Array;
  readonly #sendKey: Uint8Array;
  readonly #receiveKey: Uint8Array;
  readonly #cipher: PacketCipher;
  readonly #sent = { data: 0, control: 0, reliable: 0, probe: 0 };
  readonly #windows: Partial<Record<Lane, ReplayWindow>> = {};

  constructor(
    sendKey: Uint8Array,
    receiveKey: Uint8Array,
    handshakeHash: Uint8Array,
    cipher = PORTABLE_CIPHER,
  ) {
    this.#sendKey = sendKey;
    this.#receiveKey = receiveKey;
    this.#cipher = cipher;
    this.handshakeHash = handshakeHash;
  }

  /** The result is the start of `space`, if that is given. */
  seal(lane: Lane, payload: Uint8Array, space?: Bytes): Uint8Array {
    const counter = this.#sent[lane]++;
    if (counter >= COUNTER_LIMIT)
      throw new IcefloeError(
        'keys-exhausted',
        'The encryption keys have reached their message limit. Reconnect to get new ones.',
      );
    const length = payload.length + SEAL_OVERHEAD;
    const packet = space?.subarray(0, length) ?? new Uint8Array(length);
    packet[0] = FIRST_BYTE + LANES.indexOf(lane);
    packet[1] = VERSION;
    writeUint16(packet, 2, Math.floor(counter / 2 ** 32));
    writeUint32(packet, 4, counter >>> 0);
    this.#cipher.encrypt(this.#sendKey, nonceOf(packet), payload, packet.subarray(HEADER_LENGTH));
    return packet;
  }

  /**
   * The payload, at the start of `space` or else in memory of its own. Undefined for a packet that is altered,
   * replayed, not of `lane`, or too long for `space`.
   */
  open(lane: Lane, packet: Uint8Array, space?: Bytes): Bytes | undefined {
    const length = packet.length - SEAL_OVERHEAD;
    if (laneOf(packet) !== lane || length > (space?.length ?? length)) return undefined;
    const counter = readUint16(packet, 2) * 2 ** 32 + readUint32(packet, 4);
    this.#windows[lane] ??= new ReplayWindow();
    const window = this.#windows[lane];
    if (!window.isFresh(counter)) return undefined;
    const payload = space?.subarray(0, length) ?? new Uint8Array(length);
    if (!this.#cipher.decrypt(this.#receiveKey, nonceOf(packet), packet.subarray(HEADER_LENGTH), payload))
      return undefined;
    window.record(counter);
    return payload;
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
