// .ci/run runs this on every Node, since each brings its own OpenSSL for the edge's DTLS.
import { launchUnwatched } from '../support/chromium.js';
import { IN_LAB } from '../support/edge.ts';
import { ask, metric } from '../support/local-edge.ts';
import { echoIn, expect, test } from './fixtures.ts';

/** Runs in a page: waits until it is on UDP, and has datagrams of the largest size echoed. */
async function echoOverUdp(edge) {
  globalThis.room ??= await globalThis.join(edge, 'echo', { rtcPeerConnection: false, udpToEdge: true });
  const peer =
    globalThis.room.peers[0] ?? (await new Promise((resolve) => globalThis.room.on('peer', resolve)));
  const transport = () =>
    [...peer.getStats().values()].find(({ type }) => type === 'transport').edgeTransport;
  const sizes = [];
  const stop = peer.on('message', ({ length }) => sizes.push(length));
  while (sizes.length < 4) {
    if (transport() === 'udp') peer.send(new Uint8Array(peer.maxMessageSize));
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  stop();
  return [document.visibilityState, transport(), sizes[0]];
}

test('Chromium moves to UDP, and keeps it in a hidden tab whose timers are held back', async ({
  open,
  edgeWith,
  site,
}) => {
  const edge = await edgeWith(`${IN_LAB} --allow-origin ${site} --operator-token watch`);
  await (await open()).evaluate(echoIn, edge.url);
  const browser = await launchUnwatched({ throttlesHiddenTabs: true });
  try {
    const page = await browser.newPage();
    await page.goto(site);
    expect(await page.evaluate(echoOverUdp, edge.url)).toEqual(['visible', 'udp', 1150]);
    await (await browser.newPage()).bringToFront();
    expect(await page.evaluate(echoOverUdp, edge.url)).toEqual(['hidden', 'udp', 1150]);
  } finally {
    const { text } = await ask(`${edge.url}/metrics`, { authorization: 'Bearer watch' });
    await browser.close();
    const counts = [
      'allocation_moves_total',
      'page_udp_associations{state="open"}',
      'page_udp_outcomes_total{outcome="opened"}',
    ];
    expect(counts.map((name) => metric(text, name))).toEqual([1, 1, 1]);
  }
});
