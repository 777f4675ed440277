// needs: natlab, chromium, firefox, nginx
// Real pages on UDP to the edge, behind real NATs.
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/edge.ts';
import { meetIn, openBrowserLab, pageIn } from '../support/lab-pages.ts';
import { finishTransfer, prepareTransfer, receiveMore } from '../support/page-transfer.ts';

const MB = 1e6;
/** The pages' data stays on the edge. */
const RELAYED = { rtcPeerConnection: false, udpToEdge: true };
const folder = scratchFolder();
let lab, edge, pages;
const both = (...args) => Promise.all(pages.map((page) => page(...args)));

beforeAll(async () => {
  const opened = await openBrowserLab();
  ({ lab, edge } = opened);
  pages = await Promise.all([opened.open('a', 'chromium'), opened.open('b', 'firefox')]);
});
afterAll(() => Promise.all([lab.close(), folder.remove()]));

// These run in the pages.

async function reachEdgeBy(transport) {
  const stats = (type) => [...globalThis.peer.getStats().values()].filter((entry) => entry.type === type);
  await globalThis.until(() => stats('transport')[0].edgeTransport === transport);
  const answer = await globalThis.peer.channel('echo').request('hello');
  return { answer, errors: globalThis.errors, relay: stats('local-candidate').map(({ port }) => port) };
}

function watchRestarts() {
  globalThis.restarts = [];
  globalThis.room.on(
    'decision',
    ({ kind, reason }) => kind === 'restart' && globalThis.restarts.push(reason),
  );
}

const WORKS = { answer: 'hello', errors: [] };

test.for(['full-cone', 'restricted', 'symmetric'])(
  'behind a %s NAT, Chromium and Firefox are on UDP',
  async (kind) => {
    await lab.change(kind, kind);
    await both(meetIn, kind);
    expect(await both(reachEdgeBy, 'udp')).toMatchObject([WORKS, WORKS]);
  },
);

test('with only HTTPS they stay on the WebSocket, and see no error when the try ends', async () => {
  await lab.change('https-only', 'https-only');
  await both(meetIn, 'https-only', RELAYED);
  await both(() => globalThis.until(() => globalThis.connections.at(-1).connectionState !== 'closed'));
  await both(() => globalThis.until(() => globalThis.connections.at(-1).connectionState === 'closed'));
  expect(await both(reachEdgeBy, 'websocket')).toMatchObject([WORKS, WORKS]);
  expect(await both(() => globalThis.events)).toEqual([[], []]);
});

test('behind nginx, with the UDP port of the edge open, they are on UDP', async () => {
  await lab.change('restricted', 'restricted');
  const upgrade =
    'proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;';
  const server = `listen 198.51.100.2:80; location / { proxy_pass ${edge.url}; proxy_set_header Host $host; ${upgrade} }`;
  writeFileSync(
    folder.file('nginx.conf'),
    `daemon off; error_log stderr notice; pid ${folder.file('pid')}; events {} http { access_log off; server { ${server} } }`,
  );
  const nginx = lab.start('internet', 'sh', [
    '-c',
    `exec nginx -e stderr -c ${folder.file('nginx.conf')} 2>&1`,
  ]);
  await nginx.waitFor(/start worker process/);
  const proxied = await pageIn(lab, 'a', 'chromium', 'http://198.51.100.2');
  await Promise.all([proxied, pages[1]].map((page) => page(meetIn, 'nginx', RELAYED)));
  expect(await proxied(reachEdgeBy, 'udp')).toMatchObject(WORKS);
  await proxied(() => globalThis.room.close());
});

describe.for([
  ['Chromium', 0, 'a', 100 * MB],
  ['Firefox', 1, 'b', 30 * MB],
])('in %s', ([, at, home, size]) => {
  const inHome = (line) => lab.run(home, 'sh', ['-c', line]);
  const cut = (rule) =>
    lab.run(`router-${home}`, 'nft', ['add', 'rule', 'ip', 'lab', 'through', `${rule} drop`]);

  test('a transfer goes on while UDP is cut each way, the WebSockets are cut, and the address changes', async () => {
    await lab.change('restricted', 'restricted');
    await both(meetIn, `transfer ${home}`, RELAYED);
    const before = await both(reachEdgeBy, 'udp');
    await both(watchRestarts);
    await Promise.all(pages.map((page, index) => page(prepareTransfer, index === at)));
    const goOn = () => pages[1 - at](receiveMore, size / 10);
    for (const direction of ['iifname lan', 'iifname wan']) {
      await goOn();
      await cut(`meta l4proto udp ${direction}`);
      await pages[at](reachEdgeBy, 'websocket');
      await goOn();
      await lab.change('restricted', 'restricted');
      await pages[at](reachEdgeBy, 'udp');
    }
    await lab.run(`router-${home}`, 'nft', [
      'add',
      'rule',
      'ip',
      'lab',
      'through',
      'tcp flags & syn == 0 reject with tcp reset',
    ]);
    await pages[at](() => globalThis.until(() => globalThis.room.state === 'reconnecting'));
    await lab.change('restricted', 'restricted');
    await pages[at](() => globalThis.until(() => globalThis.room.state === 'connected'));
    await goOn();
    const network = `10.0.${at + 1}`;
    await inHome(
      `ip addr flush dev eth0; ip addr add ${network}.77/24 dev eth0; ip route add default via ${network}.1`,
    );
    // The browser's own ICE may follow to the new address, or the page may go by a new WebSocket first.
    await goOn();
    await pages[at](reachEdgeBy, 'udp');
    const [first, second] = await both(finishTransfer, size);
    expect([second, first.bytes >= size, first.events]).toEqual([first, true, []]);
    expect([await both(reachEdgeBy, 'udp'), await both(() => globalThis.restarts)]).toEqual([
      before,
      [[], []],
    ]);
  });
});
