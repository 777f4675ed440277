// The hook with which an embedding application decides who gets in.
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { RoomRole } from '../../src/session/signaling/roles.ts';
import type { TokenClaims } from './claims.ts';

export interface AuthorizeRequest {
  /** Undefined for `/ice-servers`. */
  readonly room: string | undefined;
  readonly token: string | undefined;
  /** The one that the client has asked for. */
  readonly role?: RoomRole;
  /** Set if `token` is one that the edge would take by itself, for this room. */
  readonly claims: TokenClaims | undefined;
  /** The request for `/ice-servers`, or the one that opened the WebSocket, with its cookies. */
  readonly request: Request;
  readonly client: Endpoint;
}

/** Decides in place of the token check. */
export type Authorize = (request: AuthorizeRequest) => AuthorizeResult | Promise<AuthorizeResult>;

/** An object lets the client in. What it leaves out is taken from the token's claims. */
export type AuthorizeResult =
  | boolean
  | {
      /** Whose quota and usage lines the relay counts toward. */
      readonly user?: string;
      readonly peerIdentity?: string;
      readonly roomRole?: RoomRole;
    };
