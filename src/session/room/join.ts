import type { Gatherer } from '../../ice/gathering/gatherer.ts';
import { explainNoCandidates } from '../../ice/reports/failure.ts';
import type { Platform } from '../../net/platform.ts';
import { abortable } from '../../support/abort.ts';
import { invalidArgument } from '../../support/error.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import { LONGEST_ROOM_NAME } from '../signaling/messages.ts';
import { Membership } from './joined-room.ts';
import type { JoinOptions, Room } from './room.ts';

const MOST_EDGES = 16;

export async function join(
  platform: Platform,
  edges: string | URL | readonly (string | URL)[],
  name: string,
  options: JoinOptions,
): Promise<Room> {
  const urls = [edges].flat().map((edge) => webSocketUrlOf(edge, 'signal'));
  if (urls.length < 1 || urls.length > MOST_EDGES)
    throw invalidArgument(`Give from 1 to ${MOST_EDGES} edges.`);
  if (typeof name !== 'string' || name.length < 1 || name.length > LONGEST_ROOM_NAME) {
    throw invalidArgument(`A room's name must be a string of 1 to ${LONGEST_ROOM_NAME} characters.`);
  }
  const { signal, token, iceTransportPolicy } = options;
  if (token !== undefined && typeof token !== 'string' && typeof token !== 'function') {
    throw invalidArgument('token must be a string, or a function that gives one.');
  }
  signal?.throwIfAborted();
  const room = new Membership(platform, urls, name, options);
  try {
    const gatherer = await abortable(room.enter(), signal);
    if (gatherer)
      await abortable(firstCandidate(gatherer, iceTransportPolicy === 'relay' || !platform.bind), signal);
    return room;
  } catch (error) {
    await room.close();
    throw error;
  }
}

/** A member without a candidate could reach nobody, which is better said at once. */
function firstCandidate(gatherer: Gatherer, needsRelay: boolean): Promise<unknown> {
  return new Promise((resolve, reject) =>
    gatherer.subscribe({
      candidate: resolve,
      complete: () => reject(explainNoCandidates(gatherer, needsRelay)),
    }),
  );
}
