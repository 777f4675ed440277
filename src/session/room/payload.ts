// Wraps control messages for the edge's signaling.
import { base64, fromBase64 } from '../../support/bytes.ts';

/** Of what members say to each other. It stands in every payload and in the handshake's prologue. */
export const ROOM_VERSION = 1;
const MAX_PAYLOAD_SIZE = 16 * 1024;

export function wrapPayload(message: Uint8Array): unknown {
  return { icefloe: ROOM_VERSION, message: base64(message) };
}

/** What the member that answers sends when it wants an offer. Anyone can forge it, and gets no more than an offer. */
export const OFFER_REQUEST = { icefloe: ROOM_VERSION, request: 'offer' } as const;

/** Undefined for the payloads of other applications and other versions. */
export function unwrapPayload(payload: unknown): Uint8Array | 'offer-request' | undefined {
  const { icefloe, message, request }: { icefloe?: unknown; message?: unknown; request?: unknown } =
    Object(payload);
  if (icefloe !== ROOM_VERSION) return undefined;
  if (typeof message === 'string')
    return message.length <= MAX_PAYLOAD_SIZE ? fromBase64(message) : undefined;
  return request === OFFER_REQUEST.request ? 'offer-request' : undefined;
}
