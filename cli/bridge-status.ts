import { LARGEST_DATAGRAM } from '../src/bridge/bridge.ts';
import type { Dropping, DropReason } from '../src/bridge/drops.ts';
import type { Peer } from '../src/session/peer/peer.ts';

const DROPS: Readonly<Record<DropReason, string>> = {
  oversize: `larger than ${LARGEST_DATAGRAM} bytes`,
  incomplete: 'with a part missing',
  malformed: 'not in the framing of this version',
  unsent: 'with no way out',
};
const LOOK_INTERVAL = 5000;

/** On stderr, because stdout holds nothing but invites. */
export function tell(line: string): void {
  console.error(line);
}

/** Shows the route and the round-trip time, now and whenever one of them changes. */
export function followPeer(name: string, peer: Peer): void {
  let shown = 0;
  const show = (what: string): void => {
    shown = peer.roundTripTime ?? 0;
    const time = peer.roundTripTime === undefined ? '' : `, round trip ${shown.toFixed(1)} ms`;
    tell(`${name} ${what}: ${peer.route}${time}.`);
  };
  const watch = setInterval(() => {
    const change = Math.abs((peer.roundTripTime ?? shown) - shown);
    if (peer.state === 'connected' && change > Math.max(5, shown / 2)) show('has another delay');
  }, LOOK_INTERVAL);
  show('is connected');
  peer.on('route', () => show('has a new route'));
  peer.on('state', (state) => {
    if (state === 'connected') show('is back');
    else if (state === 'reconnecting') tell(`${name} is out of reach. Reconnecting.`);
  });
  peer.on('close', (reason) => {
    clearInterval(watch);
    tell(`${name} is disconnected. ${reason?.message ?? ''}`.trimEnd());
  });
}

/** Tells of the first drop of each kind, the tenth, the hundredth and so on. */
export function followDrops(source: Dropping): void {
  source.on('drop', (reason) => {
    const count = source.dropped[reason];
    if (/^10*$/.test(String(count))) tell(`Datagrams dropped, ${DROPS[reason]}: ${count}.`);
  });
}
