import { snapshotOf } from '../inspect/snapshot.ts';
import { html, update } from '../ui/dom.ts';
import { count } from '../ui/format.ts';
import { node, type Tone } from '../ui/parts.ts';
import { colourOf, personOf } from './names.ts';
import type { Conversation } from './peer-session.ts';
import type { Visit } from './room-session.ts';

export interface Status {
  readonly tone: Tone;
  readonly text: string;
}

/** The whole visit in a few words. */
export function statusOf({ state, conversations, cable }: Visit): Status {
  if (state.kind === 'joining') return { tone: 'idle', text: 'Joining' };
  if (state.kind === 'failed') return { tone: 'bad', text: 'Not in a room' };
  if (!cable.pluggedIn) return { tone: 'bad', text: 'Cut off' };
  if (state.room.state !== 'connected' || [...conversations].some(({ peer }) => peer.state !== 'connected'))
    return { tone: 'warn', text: 'Reconnecting' };
  if (conversations.size === 0) return { tone: 'active', text: 'Waiting for a peer' };
  return { tone: 'good', text: `Connected to ${count(conversations.size, 'peer')}` };
}

/** You, the edge and one peer, with what joins them. */
export function routeOf(visit: Visit, conversation: Conversation | undefined): HTMLElement[] {
  const { state, cable } = visit;
  const room = state.kind === 'joined' ? state.room : undefined;
  const pair =
    conversation && snapshotOf(conversation.peer.getStats(), ['', '']).pairs.find(({ selected }) => selected);
  const atEdge = room?.state === 'connected' && cable.pluggedIn;
  const flowing = conversation?.peer.state === 'connected';

  const near: Status = atEdge ? { tone: flowing ? 'good' : 'active', text: 'WebSocket' } : statusOf(visit);
  const far: Status = !conversation
    ? { tone: 'idle', text: '' }
    : flowing
      ? { tone: 'good', text: pair?.remote.type === 'relay' ? 'TURN relay' : 'UDP' }
      : { tone: 'warn', text: 'Reconnecting' };
  const me = room && personOf(room.id);
  const idle = { 'data-tone': 'idle' };
  return [
    update(
      node('page', me ? `${me.name} (you)` : 'You', pair?.local.address ?? 'this tab', wire(near)),
      me ? colourOf(me) : idle,
    ),
    update(node('server', 'The edge', location.host, wire(far)), { 'data-tone': atEdge ? 'active' : 'idle' }),
    conversation
      ? update(
          node('laptop', conversation.person.name, pair?.remote.address ?? ''),
          colourOf(conversation.person),
        )
      : update(node('laptop', 'A peer', 'nobody yet'), idle),
  ];
}

function wire({ tone, text }: Status): HTMLElement {
  return html('span', { class: 'wire', 'data-tone': tone }, html('span', {}, text));
}
