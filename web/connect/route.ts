// The status line, and the picture of the route to a peer.
import { verdictOn } from '../inspect/direct-paths.ts';
import { snapshotOf } from '../inspect/snapshot.ts';
import { html, update } from '../ui/dom.ts';
import { count } from '../ui/format.ts';
import { node, type Tone } from '../ui/parts.ts';
import { colourOf, personOf } from './names.ts';
import type { PeerSession } from './peer-session.ts';
import type { RoomSession } from './room-session.ts';
import { wayToEdge } from './way.ts';

export interface Status {
  readonly tone: Tone;
  readonly text: string;
}

/** The state of the whole session in a few words. */
export function statusOf({ room, trouble, isRetrying, peerSessions, cutter }: RoomSession): Status {
  if (!isRetrying) return { tone: 'bad', text: 'Not in a room' };
  if (!room) return { tone: trouble ? 'warn' : 'idle', text: 'Joining' };
  if (!cutter.online) return { tone: 'bad', text: 'Cut off' };
  if (room.state !== 'connected' || [...peerSessions].some(({ peer }) => peer.state !== 'connected'))
    return { tone: 'warn', text: 'Reconnecting' };
  if (peerSessions.size === 0) return { tone: 'active', text: 'Waiting for a peer' };
  return { tone: 'good', text: `Connected to ${count(peerSessions.size, 'peer')}` };
}

/** You, the edge and one peer, with what joins them. */
export function routeOf(session: RoomSession, peerSession: PeerSession | undefined): HTMLElement[] {
  const { room, cutter } = session;
  const pair =
    peerSession && snapshotOf(peerSession.peer.getStats(), ['', '']).pairs.find(({ selected }) => selected);
  const atEdge = room?.state === 'connected' && cutter.online;
  const connected = peerSession?.peer.state === 'connected';
  const flow = connected && peerSession.peer.path === 'icefloe' ? 'good' : 'active';
  const isOnUdp = peerSession && wayToEdge(peerSession.peer) === 'udp';

  const near: Status = atEdge ? { tone: flow, text: isOnUdp ? 'UDP' : 'WebSocket' } : statusOf(session);
  const far: Status = !peerSession
    ? { tone: 'idle', text: '' }
    : connected && pair
      ? { tone: flow, text: pair.remote.type === 'relay' ? 'TURN relay' : 'UDP' }
      : { tone: 'warn', text: 'Reconnecting' };
  const me = room && personOf(room.id, session.own);
  const idle = { 'data-tone': 'idle' };
  return [
    update(
      node('page', me ? `${me.name} (you)` : 'You', pair ? addressOf(pair.local) : 'this tab', wire(near)),
      me ? colourOf(me) : idle,
    ),
    update(node('server', 'The edge', location.host, wire(far)), { 'data-tone': atEdge ? 'active' : 'idle' }),
    peerSession
      ? update(
          node('laptop', peerSession.person.name, pair ? addressOf(pair.remote) : ''),
          colourOf(peerSession.person),
        )
      : update(node('laptop', 'A peer', 'nobody yet'), idle),
    ...(peerSession ? [bypass(peerSession)] : []),
  ];
}

/** A relay address belongs to the edge, and would look wrong under a device's name. */
function addressOf({ type, address }: { type: string; address: string }): string {
  return type === 'relay' ? `relay port ${address.split(':').at(-1)}` : address;
}

function bypass({ directPath }: PeerSession): HTMLElement {
  const [tone, title] = verdictOn(directPath);
  const text = `Direct path: ${title.replace(/^./, (first) => first.toLowerCase())}`;
  return html('span', { class: 'bypass', 'data-tone': tone }, html('span', {}, text));
}

function wire({ tone, text }: Status): HTMLElement {
  return html('span', { class: 'wire', 'data-tone': tone }, html('span', {}, text));
}
