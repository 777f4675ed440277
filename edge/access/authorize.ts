// The hook with which an embedding application decides who gets in.
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { TokenClaims } from './claims.ts';

export interface AuthorizeRequest {
  /** Undefined for `/ice-servers`. */
  readonly room: string | undefined;
  readonly token: string | undefined;
  /** Set if `token` is one that the edge would take by itself, for this room. */
  readonly claims: TokenClaims | undefined;
  /** The request for `/ice-servers`, or the one that opened the WebSocket, with its cookies. */
  readonly request: Request;
  readonly client: Endpoint;
}

/** Decides in place of the token check. `user` is whose quota and usage lines the relay counts toward. */
export type Authorize = (request: AuthorizeRequest) => AuthorizeResult | Promise<AuthorizeResult>;

type AuthorizeResult = boolean | { readonly user: string };
