// The letter, a datagram that carries signaling from relay to relay where there is no signaling server.
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { concat, constantTimeEqual, readUint8, utf8 } from '../../support/bytes.ts';
import type { Randomness } from '../sealing/keys.ts';
import { prologueOf } from '../sealing/secret.ts';

/** What goes from relay to relay beside ICE's checks and the sealed data. */
export interface Letter {
  readonly kind: (typeof KINDS)[number];
  /** Names one guest's connection. It only sorts letters; the body proves who sent it. */
  readonly ticket: Uint8Array;
  readonly body: Uint8Array;
}

/** A `message` holds a handshake message or a control message. The other kinds have no body. */
const KINDS = ['probe', 'message', 'unknown-invite', 'full'] as const;
/** Next to the first bytes of sealed packets, in the range that RFC 7983 §7 gives to no protocol. */
const FIRST_BYTE = 6;
const VERSION = 1;
export const TICKET_LENGTH = 16;
const RANDOM_PART = 8;
const HEADER_LENGTH = 3 + TICKET_LENGTH;

export const NO_BODY: Uint8Array = new Uint8Array();

export function isLetter(data: Uint8Array): boolean {
  return data[0] === FIRST_BYTE;
}

export function encodeLetter({ kind, ticket, body }: Letter): Uint8Array {
  return concat(Uint8Array.of(FIRST_BYTE, VERSION, KINDS.indexOf(kind)), ticket, body);
}

/** Shares memory with `data`. Undefined for a version or a kind that we do not know. */
export function decodeLetter(data: Uint8Array): Letter | undefined {
  const kind = KINDS[readUint8(data, 2)];
  if (!kind || !isLetter(data) || data[1] !== VERSION || data.length < HEADER_LENGTH) return undefined;
  return { kind, ticket: data.subarray(3, HEADER_LENGTH), body: data.subarray(HEADER_LENGTH) };
}

/** Half random and half a MAC, so that a host turns strangers away without a key agreement. */
export function makeTicket(random: Randomness, secret: Uint8Array): Uint8Array {
  return ticketFor(random.randomBytes(RANDOM_PART), secret);
}

export function isTicketFor(ticket: Uint8Array, secret: Uint8Array): boolean {
  return constantTimeEqual(ticket, ticketFor(ticket.subarray(0, RANDOM_PART), secret));
}

/** It holds the ticket, so that a recorded offer cannot be replayed as many guests. */
export function prologueFor(ticket: Uint8Array): Uint8Array {
  return concat(prologueOf(`icefloe invite ${VERSION}`), ticket);
}

function ticketFor(nonce: Uint8Array, secret: Uint8Array): Uint8Array {
  const key = sha256(concat(utf8(`icefloe ticket ${VERSION}:`), secret));
  return concat(nonce, hmac(sha256, key, nonce).subarray(0, TICKET_LENGTH - RANDOM_PART));
}
