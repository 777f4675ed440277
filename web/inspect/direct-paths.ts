// Says for each peer why a direct path did or did not come about.
import type { Peer, TransportStats } from 'icefloe';
import { transportOf } from '../connect/way.ts';
import { html } from '../ui/dom.ts';
import { badge, empty, type Tone } from '../ui/parts.ts';

type WebRtcState = NonNullable<TransportStats['webRtcState']>;

export interface Verdict {
  readonly tone: Tone;
  readonly title: string;
  readonly reason: string;
}

const VERDICTS: Readonly<Record<WebRtcState, readonly [Tone, title: string, reason: string]>> = {
  'in-use': [
    'good',
    'In use',
    'The browsers have connected over WebRTC, so data no longer passes through the edge.',
  ],
  connecting: [
    'active',
    'Trying',
    'The browsers are checking each other’s addresses. Data uses the edge meanwhile.',
  ],
  disabled: ['idle', 'Off', 'It is switched off on this page, so the peer does not learn your address.'],
  'relay-policy': ['idle', 'Off', 'The relay policy keeps your address from the peer.'],
  unsupported: [
    'idle',
    'No WebRTC',
    'This browser has no RTCPeerConnection, or an extension has removed it.',
  ],
  'peer-unsupported': [
    'idle',
    'Not offered',
    'The peer has switched it off, has no WebRTC, or runs an older version.',
  ],
  'not-needed': ['good', 'Not needed', 'The peer is reached without a relay already.'],
  limit: ['warn', 'At the limit', 'This page has reached its limit of direct paths. It tries again later.'],
  'peer-limit': [
    'warn',
    'At the limit',
    'The peer has reached its limit of direct paths. It is asked again later.',
  ],
  failed: [
    'warn',
    'No way through',
    'No pair of addresses answered. UDP may be blocked, or a NAT may change the port for each destination. It is tried again later.',
  ],
  closed: [
    'warn',
    'Closed',
    'One of the browsers refused or closed the connection, as privacy extensions do. It is tried again later.',
  ],
  silent: [
    'warn',
    'Not responding',
    'It stopped answering, so data has moved back to the edge. It returns once it answers again.',
  ],
  slow: ['idle', 'Too slow', 'It works, but the edge is over twice as fast at present, so it stands by.'],
};

export function verdictOn(peer: Peer): Verdict {
  const [tone, title, reason] = VERDICTS[transportOf(peer)?.webRtcState ?? 'connecting'];
  return { tone, title, reason };
}

export function directPathList(
  peers: readonly { readonly name: string; readonly peer: Peer }[],
): HTMLElement {
  if (peers.length === 0) return empty('Nobody is connected yet.');
  const items = peers.map(({ name, peer }) => {
    const { tone, title, reason } = verdictOn(peer);
    return html('li', {}, html('b', {}, name), badge(tone, title), html('span', {}, reason));
  });
  return html('ul', { class: 'verdicts' }, ...items);
}
