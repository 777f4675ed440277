// The constants of TURN that client and server share.
import { Software } from '../stun/attributes.ts';

export const SOFTWARE_NAME = 'icefloe';
/** RFC 8656 §5 asks for it in Allocate and Refresh. */
export const SOFTWARE = Software.of(SOFTWARE_NAME);

/** RFC 8656 §3.2. Lifetimes here are in milliseconds; on the wire they are in seconds. */
export const DEFAULT_LIFETIME = 600_000;
/** RFC 8656 §9. */
export const PERMISSION_LIFETIME = 300_000;
/** RFC 8656 §12. */
export const CHANNEL_LIFETIME = 600_000;
/** RFC 8656 §12: how long after a binding expires its number and its peer stay tied to each other. */
export const CHANNEL_QUARANTINE = 300_000;

/** How long an allocation with a ticket waits for its client once their connection has broken. */
export const MOVE_TIME = 30_000;

/** RFC 8656 §12. */
export const FIRST_CHANNEL = 0x4000;
export const LAST_CHANNEL = 0x4fff;
/** RFC 5766 §11.2, which clients in the field still follow. */
export const LAST_LEGACY_CHANNEL = 0x7fff;

/** The IP protocol number in REQUESTED-TRANSPORT (RFC 8656 §18.8). */
export const UDP_PROTOCOL = 17;

/** The most that fits in one UDP datagram beside the header of a Data indication. */
export const MAX_PAYLOAD_SIZE = 65_456;

/** The WebSocket subprotocol of TURN. */
export const WEBSOCKET_PROTOCOL = 'turn';
