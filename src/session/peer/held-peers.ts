import { HELD_EVENTS } from '../../support/emitter.ts';
import type { Peer } from './peer.ts';
import { PeerLink } from './peer-link.ts';

/** Of the peers that wait for an application's first listener, those that have closed matter only for their messages. */
export function withoutClosedPeers(held: [Peer][]): [Peer][] {
  const unread = held.filter(
    ([peer]) => peer.state === 'closed' && peer instanceof PeerLink && peer.hasUnreadMessages,
  );
  const kept = new Set(unread.slice(0, HELD_EVENTS));
  return held.filter((event) => event[0].state !== 'closed' || kept.has(event));
}
