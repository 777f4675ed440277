// Wraps a control channel's messages for the edge's signaling.
import { base64, fromBase64 } from '../../support/bytes.ts';

/** Of what members say to each other. It stands in every payload and in the handshake's prologue. */
export const ROOM_VERSION = 1;
const MAX_PAYLOAD_SIZE = 16 * 1024;

export function wrapPayload(message: Uint8Array): unknown {
  return { icefloe: ROOM_VERSION, message: base64(message) };
}

/** Undefined for the payloads of other applications and other versions. */
export function unwrapPayload(payload: unknown): Uint8Array | undefined {
  const { icefloe, message }: { icefloe?: unknown; message?: unknown } = Object(payload);
  const ours = icefloe === ROOM_VERSION && typeof message === 'string' && message.length <= MAX_PAYLOAD_SIZE;
  return ours ? fromBase64(message) : undefined;
}
