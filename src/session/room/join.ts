// `join()` checks its arguments and opens a `JoinedRoom`.
import type { Platform } from '../../net/platform.ts';
import { abortable } from '../../support/abort.ts';
import { invalidArgument, requireOneOf } from '../../support/error.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import { MAX_ROOM_NAME_LENGTH } from '../signaling/messages.ts';
import { ROOM_ROLES } from '../signaling/roles.ts';
import { JoinedRoom } from './joined-room.ts';
import type { JoinOptions, Room } from './room.ts';

const MAX_EDGES = 16;

export async function join(
  platform: Platform,
  edges: string | URL | readonly (string | URL)[],
  name: string,
  options: JoinOptions,
): Promise<Room> {
  const urls = [edges].flat().map((edge) => webSocketUrlOf(edge, 'signal'));
  if (urls.length < 1 || urls.length > MAX_EDGES)
    throw invalidArgument(`Pass from 1 to ${MAX_EDGES} edge URLs.`);
  if (typeof name !== 'string' || name.length < 1 || name.length > MAX_ROOM_NAME_LENGTH) {
    throw invalidArgument(`A room's name must be a string of 1 to ${MAX_ROOM_NAME_LENGTH} characters.`);
  }
  const { signal, token, role } = options;
  if (role !== undefined) requireOneOf('role', role, ROOM_ROLES);
  if (token !== undefined && typeof token !== 'string' && typeof token !== 'function') {
    throw invalidArgument('token must be a string, or a function that returns one.');
  }
  signal?.throwIfAborted();
  const room = new JoinedRoom(platform, urls, name, options);
  try {
    await abortable(room.open(), signal);
    return room;
  } catch (error) {
    await room.close();
    throw error;
  }
}
