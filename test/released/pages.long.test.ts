// needs: chromium
// Pages of different versions in a real browser, on an edge of either.
import { chromium } from '@playwright/test';
import { describe, expect, test } from 'vitest';
import { bundleIn } from '../../bench/bundle.js';
import { CHROMIUM } from '../support/chromium.js';
import { closedAfterTest } from '../support/cleanup.ts';
import { current, hasChannels, RELEASES } from './versions.ts';

/** Runs in a page: joins, and echoes the datagrams that do not begin with its own `mark`. */
async function meet({ options, mark }) {
  globalThis.connections = 0;
  globalThis.RTCPeerConnection = class extends RTCPeerConnection {
    made = globalThis.connections++;
  };
  const room = await globalThis.join(location.origin, 'lobby', options);
  const peer = await new Promise((resolve) => room.on('peer', resolve));
  peer.on('message', (bytes) => bytes[0] !== mark && peer.send(bytes));
  Object.assign(globalThis, { peer, mark });
}

/** Runs in a page: waits until it reaches the edge by `transport`, and gives the sizes of what then comes back. */
async function echoesOn(transport) {
  const { peer, mark } = globalThis;
  const stats = () => [...peer.getStats().values()].find(({ type }) => type === 'transport');
  while (stats().edgeTransport !== transport) await new Promise((resolve) => setTimeout(resolve, 10));
  const sizes = [];
  for (const size of [1, 1150]) {
    const echo = new Promise((resolve) => peer.on('message', (bytes) => bytes[0] === mark && resolve(bytes)));
    peer.send(new Uint8Array(size).fill(mark));
    sizes.push((await echo).length);
  }
  return { sizes, connections: globalThis.connections };
}

/** Runs in a page: sends a megabyte, and waits for the other page's. */
async function exchangeMegabyte() {
  const channel = globalThis.peer.channel('large');
  const arrival = new Promise((resolve) => channel.on('message', resolve));
  await channel.send(new Uint8Array(1e6));
  return (await arrival).length;
}

describe.each(RELEASES)('with a page of $name', (release) => {
  test.for([
    { version: current, transport: 'udp', connections: 1 },
    { version: release, transport: 'websocket', connections: 0 },
  ])(
    'a current page on a $version.name edge is on $transport',
    async ({ version, transport, connections }) => {
      const edge = await version.edge();
      const bundles = await Promise.all([release, current].map(({ folder }) => bundleIn(folder, ['join'])));
      const browser = closedAfterTest(await chromium.launch(CHROMIUM));
      const [pages, errors] = [await Promise.all([1, 2].map(() => browser.newPage())), []];
      const options = [{}, { rtcPeerConnection: false, udpToEdge: true }];
      await Promise.all(
        pages.map(async (page, at) => {
          page.on('pageerror', (error) => errors.push(error));
          await page.goto(`${edge.url}/healthz`);
          await page.evaluate(`(() => { ${bundles[at].code} })()`);
          await page.evaluate(meet, { options: options[at], mark: at });
        }),
      );
      expect(await pages[1].evaluate(echoesOn, transport)).toEqual({ sizes: [1, 1150], connections });
      expect(await pages[0].evaluate(echoesOn, undefined)).toEqual({ sizes: [1, 1150], connections: 0 });
      if (hasChannels(release))
        expect(await Promise.all(pages.map((page) => page.evaluate(exchangeMegabyte)))).toEqual([1e6, 1e6]);
      expect(errors).toEqual([]);
    },
  );
});
