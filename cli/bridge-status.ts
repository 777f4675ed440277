// What `expose` and `reach` print about their peers and their drops.
import { MAX_BRIDGED_SIZE } from '../src/bridge/bridge.ts';
import type { DropReason, DropReporter } from '../src/bridge/drops.ts';
import type { Peer } from '../src/session/peer/peer.ts';

const DROPS: Readonly<Record<DropReason, string>> = {
  oversize: `they were larger than ${MAX_BRIDGED_SIZE} bytes`,
  incomplete: 'a fragment was missing',
  malformed: 'they were in a format that this version cannot read',
  unsent: 'the connection was busy or unavailable',
};
const POLL_INTERVAL = 5000;

/** On stderr, because stdout holds nothing but invites. */
export function printStatus(line: string): void {
  console.error(line);
}

/** Shows the route and the round-trip time, now and whenever one of them changes. */
export function followPeer(name: string, peer: Peer): void {
  let shown = 0;
  const show = (what: string): void => {
    shown = peer.roundTripTime ?? 0;
    const time = peer.roundTripTime === undefined ? '' : `, round trip ${shown.toFixed(1)} ms`;
    printStatus(`${name} ${what}: ${peer.route}${time}.`);
  };
  const watch = setInterval(() => {
    const change = Math.abs((peer.roundTripTime ?? shown) - shown);
    if (peer.state === 'connected' && change > Math.max(5, shown / 2)) show('has a new round-trip time');
  }, POLL_INTERVAL);
  show('is connected');
  peer.on('route', () => show('has a new route'));
  peer.on('state', (state) => {
    if (state === 'connected') show('has reconnected');
    else if (state === 'reconnecting') printStatus(`${name} is unreachable. Reconnecting.`);
  });
  peer.on('close', (reason) => {
    clearInterval(watch);
    printStatus(`${name} is disconnected. ${reason?.message ?? ''}`.trimEnd());
  });
}

/** Tells of the first drop of each kind, the tenth, the hundredth and so on. */
export function followDrops(source: DropReporter, protocol: 'udp' | 'tcp'): void {
  source.on('drop', (reason) => {
    const count = source.dropped[reason];
    const what =
      protocol === 'tcp'
        ? 'Connections that could not be forwarded'
        : `Datagrams dropped because ${DROPS[reason]}`;
    if (/^10*$/.test(String(count))) printStatus(`${what}: ${count}.`);
  });
}
