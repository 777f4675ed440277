// The arguments and the results of an edge's `members` and `evict`.
import { MAX_ROOM_NAME_LENGTH } from '../../src/session/signaling/messages.ts';
import type { RoomRole } from '../../src/session/signaling/roles.ts';
import { invalidArgument, requireKnownOptions } from '../../src/support/error.ts';
import { asUser } from '../access/grant.ts';

/** A member of a room, as its operator sees it. */
export interface MemberInfo {
  readonly id: string;
  readonly identity: string | undefined;
  readonly role: RoomRole | undefined;
  /** As in logs and quotas. An edge that has no roles does not tell. */
  readonly user: string | undefined;
}

/** Whom to evict from a room: the members that match all that is given, which must be something. */
export interface MemberSelector {
  readonly room: string;
  readonly id?: string;
  readonly identity?: string;
  readonly user?: string;
}

/** @internal */
export function describeMember({
  id,
  identity,
  role,
  user,
}: Partial<MemberInfo> & { id: string }): MemberInfo {
  return { id, identity, role, user };
}

/** @internal */
export function requireRoomName(room: unknown): string {
  if (typeof room === 'string' && room.length > 0 && room.length <= MAX_ROOM_NAME_LENGTH) return room;
  throw invalidArgument(`"room" must be a string of 1 to ${MAX_ROOM_NAME_LENGTH} characters.`);
}

/** @internal A name that has come out undefined must not evict a whole room. */
export function requireSelector(selector: MemberSelector): MemberSelector {
  requireKnownOptions(selector, ['room', 'id', 'identity', 'user']);
  const room = requireRoomName(selector?.room);
  const { id, identity, user } = selector;
  const given = [id, identity, user].filter((name) => name !== undefined);
  if (given.length > 0 && given.every((name) => typeof name === 'string' && name !== ''))
    return { room, id, identity, user: user && asUser(user) };
  throw invalidArgument('Say whom to evict, with a string that is not empty in "id", "identity" or "user".');
}
