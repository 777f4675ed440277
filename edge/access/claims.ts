// What the claims of a token allow, once its signature has been verified. It needs nothing of Node.
import * as v from 'valibot';
import { isRole, ROOM_ROLES, type RoomRole } from '../../src/session/signaling/roles.ts';
import { utf8 } from '../../src/support/bytes.ts';
import { IcefloeError, inSeconds, quote } from '../../src/support/error.ts';

/** In bytes, as JSON writes it. A welcome holds one for each member. */
const MAX_IDENTITY_SIZE = 256;

const Claims = v.looseObject({
  exp: v.number(),
  nbf: v.optional(v.number()),
  sub: v.optional(v.union([v.string(), v.number()])),
  room: v.optional(v.union([v.string(), v.array(v.string())])),
  roomPrefix: v.optional(v.string()),
  peerIdentity: v.optional(v.string()),
  roomRole: v.optional(v.picklist(ROOM_ROLES)),
});

/** What a token says. With neither `room` nor `roomPrefix` it opens `/ice-servers` and no room. */
export interface TokenClaims {
  /** Seconds since 1970. */
  readonly exp: number;
  /** The user, for quotas and usage lines. */
  readonly sub?: string | number;
  /** Names, matched exactly. */
  readonly room?: string | readonly string[];
  /** Every room whose name starts so. Empty for all rooms. */
  readonly roomPrefix?: string;
  /** What the other members of a room get as `peer.identity`. */
  readonly peerIdentity?: string;
  /** The role that its holder has in a room. Other members are shown no claim but this and `peerIdentity`. */
  readonly roomRole?: RoomRole;
  readonly [claim: string]: unknown;
}

/** A backend's clock may be this many seconds ahead of ours. */
const CLOCK_SKEW = 60;
/** In the year 5138. A later one was written in milliseconds, and would never expire. */
const MAX_EXPIRY = 1e11;

export function unsignedError(): IcefloeError {
  return new IcefloeError('bad-token', 'The token is not an HS256 JWT signed with a secret of this edge.');
}

/** `now` is in milliseconds since 1970. Without a `room`, any valid token will do. */
export function checkClaims(
  signed: object,
  room: string | undefined,
  now: number,
  audience: readonly string[] = [],
): TokenClaims {
  const claims = withoutNulls(signed);
  if ('peerIdentity' in claims) requireIdentity(claims.peerIdentity);
  if ('roomRole' in claims && !isRole(claims.roomRole))
    throw new IcefloeError('bad-token', 'The token\'s "roomRole" must be "server" or "client".');
  if (!v.is(Claims, claims)) {
    throw new IcefloeError(
      'bad-token',
      'The token has a missing or invalid claim. "exp" must be a number, and "room", if present, must be a string or a list of strings.',
    );
  }
  if (claims.exp > MAX_EXPIRY)
    throw new IcefloeError('bad-token', 'The token\'s "exp" must be in seconds, not milliseconds.');
  const age = now - claims.exp * 1000;
  if (age >= 0)
    throw new IcefloeError('token-expired', `The token expired ${inSeconds(age)} ago. Get a new one.`);
  if ((claims.nbf ?? 0) > now / 1000 + CLOCK_SKEW)
    throw new IcefloeError(
      'bad-token',
      'The token is not valid yet. Check its "nbf" claim and the clock of the server that signed it.',
    );
  if (audience.length > 0 && !audience.some((name) => [claims.aud].flat().includes(name)))
    throw new IcefloeError('bad-token', 'The token\'s "aud" claim does not match this edge\'s --audience.');
  if (room !== undefined && !opens(claims, room)) {
    throw new IcefloeError('forbidden', `The token's "room" and "roomPrefix" do not include ${quote(room)}.`);
  }
  return claims;
}

export function isIdentity(claim: unknown): claim is string {
  return typeof claim === 'string' && utf8(JSON.stringify(claim)).length - 2 <= MAX_IDENTITY_SIZE;
}

export function requireIdentity(claim: unknown): void {
  if (isIdentity(claim)) return;
  throw new IcefloeError(
    'bad-token',
    `The token's "peerIdentity" must be a string of up to ${MAX_IDENTITY_SIZE} bytes.`,
  );
}

/** Many libraries write a claim that has no value as null. The application's own claims stay as they are. */
function withoutNulls(claims: object): object {
  return Object.fromEntries(
    Object.entries(claims).filter(([name, value]) => value !== null || !Object.hasOwn(Claims.entries, name)),
  );
}

function opens({ room, roomPrefix }: TokenClaims, name: string): boolean {
  return [room].flat().includes(name) || (roomPrefix !== undefined && name.startsWith(roomPrefix));
}
