// Says for each peer why a direct path did or did not come about, and which way its data takes.
import type { TransportStats } from 'icefloe';
import { html } from '../ui/dom.ts';
import { badge, empty, type Tone } from '../ui/parts.ts';
import type { DirectPath } from './trace.ts';

type WebRtcState = NonNullable<TransportStats['webRtcState']>;
type Verdict = readonly [Tone, title: string, reason: string];

/** Each speaks of the direct path alone. Whether the edge carries data meanwhile is measured. */
const VERDICTS: Readonly<Record<WebRtcState, Verdict>> = {
  'in-use': ['good', 'In use', 'The browsers have connected over WebRTC.'],
  connecting: ['active', 'Trying', 'The browsers are checking each other’s addresses.'],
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
    'It stopped answering, and is used again once it has answered for a while.',
  ],
  slow: ['idle', 'Too slow', 'It works, but the edge is over twice as fast at present, so it stands by.'],
};

const CARRIERS: Readonly<Record<DirectPath['carrier'], string>> = {
  direct: 'Data does not pass through the edge.',
  edge: 'Data goes through the edge.',
  none: 'No message is getting through at present.',
  unknown: '',
};

/** A file may name a state that this page does not know. */
export function verdictOn({ state }: DirectPath): Verdict {
  return Object.hasOwn(VERDICTS, state) ? VERDICTS[state as WebRtcState] : ['idle', state, ''];
}

export function directPathList(paths: readonly DirectPath[]): HTMLElement {
  if (paths.length === 0) return empty('Nobody is connected.');
  const items = paths.map((path) => {
    const [tone, title, reason] = verdictOn(path);
    const text = `${reason} ${CARRIERS[path.carrier]}`;
    return html('li', {}, html('b', {}, path.peer), badge(tone, title), html('span', {}, text));
  });
  return html('ul', { class: 'verdicts' }, ...items);
}
