// The signaling protocol: one JSON object in each WebSocket message. Unknown types and fields are ignored.
import type { Listing, RoomRole } from './roles.ts';

export const SIGNALING_VERSION = 1;
export const MAX_ROOM_NAME_LENGTH = 256;
/** The version of roles and of the messages about them. */
export const ROLES_VERSION = 1;

/** An `RTCIceServer`. Browsers throw on a `ws:` URL in `urls`, so that one has a field of its own. */
export interface EdgeIceServer {
  readonly urls: readonly string[];
  readonly username?: string;
  readonly credential?: string;
  readonly webSocketUrl?: string;
}

export interface JoinMessage {
  readonly type: 'join';
  readonly version: number;
  readonly room: string;
  readonly token?: string;
  /** A random text that the client keeps to itself. Its id is made from it, so it outlasts reconnection. */
  readonly key?: string;
  /** Without this or a `role`, a client knows nothing of roles, and its token cannot make it a server. */
  readonly rolesVersion?: number;
  readonly role?: RoomRole;
  /** A server repeats the one of its first welcome. */
  readonly term?: number;
}

export type ClientMessage =
  | JoinMessage
  | { readonly type: 'signal'; readonly to: string; readonly payload: unknown }
  | { readonly type: 'leave' }
  | { readonly type: 'ping' };

export interface WelcomeMessage {
  readonly type: 'welcome';
  readonly version: number;
  readonly id: string;
  readonly role?: RoomRole;
  readonly term?: number;
  /** The others that it may link to. A server's clients come before this, in `clients` messages. */
  readonly members: readonly string[];
  /** By id, of those who have one, the newcomer included. Left out if nobody has. */
  readonly identities?: Readonly<Record<string, string>>;
  /** The one of `members` that is the server. */
  readonly server?: Pick<Listing, 'id' | 'term'>;
  /** The latest members to be evicted, of those that it may link to. */
  readonly evicted?: readonly string[];
  readonly iceServers: readonly EdgeIceServer[];
}

/** After a fatal one the edge closes the connection. */
export interface ErrorMessage {
  readonly type: 'error';
  readonly code: string;
  readonly message: string;
  readonly fatal: boolean;
}

export type EdgeMessage =
  | WelcomeMessage
  | ErrorMessage
  /** Also sent when a member comes back on a new connection. */
  | ({ readonly type: 'joined' } & Listing)
  /** A part of a server's welcome, which would be too large for one message. */
  | ({ readonly type: 'clients' } & Pick<WelcomeMessage, 'members' | 'identities'>)
  /** `left` when the member said so, and `lost` when its connection or its edge went. */
  | { readonly type: 'left'; readonly id: string; readonly reason: 'left' | 'lost'; readonly evicted?: true }
  | { readonly type: 'signal'; readonly from: string; readonly payload: unknown }
  /** Fresh credentials, sent before the last ones expire. */
  | { readonly type: 'ice-servers'; readonly iceServers: readonly EdgeIceServer[] }
  /** The edge is shutting down, and serves what it has until its deadline. */
  | { readonly type: 'draining' }
  | { readonly type: 'pong' };
