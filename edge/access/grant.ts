// What a client gets for being let in, on a real edge and on a simulated one. It needs nothing of Node.
import { sha256 } from '@noble/hashes/sha2.js';
import type { EdgeIceServer, JoinMessage } from '../../src/session/signaling/messages.ts';
import type { RoomRole } from '../../src/session/signaling/roles.ts';
import { base64Url, utf8 } from '../../src/support/bytes.ts';
import { IcefloeError } from '../../src/support/error.ts';
import type { CredentialHolder } from '../../src/turn/rest-credentials.ts';
import type { TokenClaims } from './claims.ts';

/** A STUN username has room for 508 bytes, and JavaScript's characters take up to three. */
const MAX_USER_LENGTH = 128;

export interface Grant {
  /** Each call makes new credentials, which are good for `lifetime` milliseconds. */
  iceServers(holder?: CredentialHolder): readonly EdgeIceServer[];
  readonly lifetime: number;
  /** Whose quota and usage lines the relay counts toward. */
  readonly user: string;
  /** The token's `peerIdentity`, which the other members are told. */
  readonly identity?: string;
  /** The token's `roomRole`. */
  readonly role?: RoomRole;
  /** The edge asks for no tokens, so anyone may be a server. */
  readonly isOpen: boolean;
  /** The one that it was let in with. `expiresAt` is in milliseconds since 1970. */
  readonly token?: { readonly hash: string; readonly expiresAt: number };
  /** Asked before credentials are renewed. */
  revoked?(): boolean;
}

export function asUser(name: string): string {
  return name
    .slice(0, MAX_USER_LENGTH)
    .replace(/[\p{C}\p{Z}]/gu, '_')
    .normalize();
}

/**
 * `claims` are given for a token that the edge has verified. That is known by what was signed, since a signature can
 * be spelt in several ways. Of any other token the edge cannot tell when it expires.
 */
export function fingerprintOf(token: string, claims: Partial<TokenClaims> | undefined): Grant['token'] {
  const text = claims?.exp === undefined ? token : token.split('.', 2).join('.');
  const expiresAt = claims?.exp === undefined ? Number.MAX_SAFE_INTEGER : claims.exp * 1000;
  return { hash: base64Url(sha256(utf8(text)).subarray(0, 18)), expiresAt };
}

/** Throws `forbidden` for a role that the client may not have. */
export function roleFor(
  { role: asked, rolesVersion }: JoinMessage,
  { role: granted, isOpen }: Grant,
): RoomRole | undefined {
  const role = granted ?? asked;
  if (asked && asked !== role)
    throw new IcefloeError(
      'forbidden',
      `The token's roomRole is ${role}, but the join asks for the role ${asked}.`,
    );
  if (role !== 'server') return role;
  if (!granted && !isOpen) {
    throw new IcefloeError(
      'forbidden',
      'Only a token whose roomRole is server may join as the server. Make one with: icefloe token --room-role server',
    );
  }
  if (asked || rolesVersion !== undefined) return role;
  throw new IcefloeError('forbidden', "This version of icefloe cannot be a room's server. Update it.");
}
