import { once } from 'node:events';
import { createServer } from 'node:http';
import { test as base } from '@playwright/test';
import { bundleOf } from '../../bench/bundle.js';
import { launchUnwatched } from '../support/chromium.js';
import { runEdge } from '../support/edge.ts';
import { launchFirefox } from '../support/firefox.js';

export { expect } from '@playwright/test';

export const test = base.extend({
  /** An application's own server: an empty page that has the library's exports as globals. */
  site: [
    async ({ browserName: _ }, use) => {
      const { code } = await bundleOf(
        'join',
        'IceAgent',
        'dial',
        'host',
        'Bridge',
        'readIceAttributes',
        'writeIceAttributes',
      );
      const server = createServer(({ url }, response) => {
        if (url === '/slow') return void setTimeout(() => response.end(), 3500);
        const script = url === '/icefloe.js';
        response.setHeader('content-type', script ? 'text/javascript' : 'text/html');
        response.end(
          script
            ? code
            : '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/icefloe.js"></script>',
        );
      });
      await once(server.listen(0), 'listening');
      await use(`http://198.51.100.2:${server.address().port}`);
      server.close().closeAllConnections();
    },
    { scope: 'worker' },
  ],

  firefox: [
    async ({ browserName: _ }, use) => {
      const browser = await launchFirefox();
      await use(browser);
      await browser.close();
    },
    { scope: 'worker' },
  ],

  /** The options of `open` for a page that moves much data. */
  unwatched: [
    async ({ browserName: _ }, use) => {
      const browser = await launchUnwatched();
      await use({ inside: browser, webRtc: true });
      await browser.close();
    },
    { scope: 'worker' },
  ],

  /** Starts `icefloe edge` with the flags given, for the length of the test. */
  async edgeWith({ browserName: _ }, use) {
    const edges = [];
    await use(async (line) => edges[edges.push(await runEdge(line)) - 1]);
    await Promise.all(edges.map((edge) => edge.stop()));
  },

  /** Opens a page of `site`, on plain HTTP, for the length of the test. */
  async open({ browser, site }, use) {
    const contexts = [];
    await use(async ({ url = site, inside = browser, webRtc = false } = {}) => {
      contexts.push(await (inside === browser ? browser.newContext() : inside.createBrowserContext()));
      const page = await contexts.at(-1).newPage();
      if (!webRtc)
        await page.addInitScript('delete window.RTCPeerConnection; delete window.webkitRTCPeerConnection');
      await page.goto(url);
      return page;
    });
    await Promise.all(contexts.map((context) => context.close()));
  },
});

/** Runs in a page or a worker: joins, and sends back every message. */
export async function echoIn(edge) {
  const room = await globalThis.join(edge, 'echo');
  room.on('peer', (peer) => peer.on('message', (bytes) => peer.send(bytes)));
}

/** Runs in a page: joins, sends a datagram of each size, and reports on what came back. */
export async function probeIn(edge) {
  const room = await globalThis.join(edge, 'echo');
  const peer = await new Promise((resolve) => room.on('peer', resolve));
  let whole = 0;
  for (let size = 1; size <= peer.maxMessageSize; size++) {
    const sent = crypto.getRandomValues(new Uint8Array(size));
    const back = await new Promise((resolve) => {
      const stop = peer.on('message', (bytes) => resolve(bytes, stop()));
      peer.send(sent);
    });
    if (String(back) === String(sent)) whole++;
  }
  const { route } = peer;
  await room.close();
  return { whole, route, webRtc: 'RTCPeerConnection' in globalThis };
}

export const ALL_CAME_BACK = { whole: 1150, route: 'relayed', webRtc: false };

/** Runs in a page: opens a data channel between two relayed connections. Gives its message and the relay's transport. */
export async function relayIn(configuration) {
  const [a, b] = [1, 2].map(() => new RTCPeerConnection({ ...configuration, iceTransportPolicy: 'relay' }));
  a.onicecandidate = ({ candidate }) => candidate && b.addIceCandidate(candidate);
  b.onicecandidate = ({ candidate }) => candidate && a.addIceCandidate(candidate);
  const channel = a.createDataChannel('data');
  channel.onopen = () => channel.send('hello');
  const heard = new Promise((resolve) => {
    b.ondatachannel = (event) => event.channel.addEventListener('message', ({ data }) => resolve(data));
  });
  const offer = await a.createOffer();
  await b.setRemoteDescription(offer);
  await a.setLocalDescription(offer);
  const answer = await b.createAnswer();
  await a.setRemoteDescription(answer);
  await b.setLocalDescription(answer);
  return [
    await heard,
    [...(await a.getStats()).values()].find(({ relayProtocol }) => relayProtocol).relayProtocol,
  ];
}
