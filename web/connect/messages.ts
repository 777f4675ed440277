// The messages that demo pages send each other.
import * as v from 'valibot';

/** The channel whose values are the chat's texts. */
export const CHAT = 'chat';
/** In UTF-16 units. */
export const MAX_TEXT_LENGTH = 2000;

const serial = v.pipe(v.number(), v.safeInteger());
const fraction = v.pipe(v.number(), v.minValue(0), v.maxValue(1));

const PeerMessageSchema = v.variant('type', [
  v.object({ type: v.literal('cursor'), x: fraction, y: fraction }),
  v.object({ type: v.picklist(['ping', 'pong']), serial }),
]);

/** Beside the channels: one JSON object in each datagram. */
export type PeerMessage = v.InferOutput<typeof PeerMessageSchema>;

export function encodeMessage(message: PeerMessage): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(message));
}

/** Undefined for whatever else a peer may send. */
export function decodeMessage(bytes: Uint8Array): PeerMessage | undefined {
  try {
    return v.parse(PeerMessageSchema, JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    return undefined;
  }
}
