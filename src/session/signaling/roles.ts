// Who links to whom in a room, and which of two servers stays. The edge and the library share these rules.
import { IcefloeError } from '../../support/error.ts';

export type RoomRole = 'server' | 'client';
export const ROOM_ROLES: readonly RoomRole[] = ['server', 'client'];

export function isRole(value: unknown): value is RoomRole {
  return ROOM_ROLES.some((role) => role === value);
}

/** The most that an edge's `max-clients-per-room` can be. */
export const MAX_CLIENTS = 16_384;

/** What the edge says of a member. */
export interface Listing {
  readonly id: string;
  readonly identity?: string;
  readonly role?: RoomRole;
  /** Of a server: when it first joined, in milliseconds since 1970. */
  readonly term?: number;
}

/** The server links to every member, and members without a role link to each other. */
export function mayLink(one: RoomRole | undefined, other: RoomRole | undefined): boolean {
  return one === other ? one === undefined : one === 'server' || other === 'server';
}

export function outranks({ id, term = 0 }: Listing, { id: otherId, term: otherTerm = 0 }: Listing): boolean {
  return term === otherTerm ? id > otherId : term > otherTerm;
}

export function supersededError(): IcefloeError {
  return new IcefloeError(
    'superseded',
    'A newer server has joined the room, and has taken the place of this one.',
  );
}
