import { expect, test } from 'vitest';
import { dial, join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome } from '../../support/agents.ts';
import { hosting } from '../../support/invites.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { patterned } from '../../support/streams.ts';

/** Two pages join. Gives the metadata that each had when its `peer` fired, and the time that took. */
async function meet(metadata, { seed = 1, tap = () => {} } = {}) {
  const network = new SimulatedNetwork({ seed, delay: 50 });
  const edge = await simulatedEdge(network);
  edge.tap(tap);
  const seen = metadata.map(async (own, at) => {
    const room = await join(edge.url, 'lobby', { platform: addHome(network, 'page', at + 1), metadata: own });
    return new Promise((resolve) => room.on('peer', (peer) => resolve(peer.metadata)));
  });
  return { seen: await network.until(Promise.all(seen)), time: network.now };
}

test.each([1, 2, 3])(
  'metadata of up to 4 KiB is there when "peer" fires, and costs no time (seed %i)',
  async (seed) => {
    const plain = await meet([undefined, undefined], { seed });
    for (const metadata of [
      [{ name: 'Ada' }, undefined],
      [patterned(4096), patterned(1030)],
    ])
      expect(await meet(metadata, { seed })).toEqual({ seen: metadata.toReversed(), time: plain.time });
  },
);

test('the edge cannot read it, even without a secret', async () => {
  const passed = [];
  const tap = ({ data }) => {
    const message = typeof data === 'string' && JSON.parse(data).payload?.message;
    passed.push(Buffer.from(message || data, message ? 'base64' : undefined));
  };
  await meet(['Ada Lovelace', 'Charles Babbage'], { tap });
  expect(String(Buffer.concat(passed))).not.toMatch(/Lovelace|Babbage/);
});

test('it comes over the connection if signaling loses it', async () => {
  const metadata = [patterned(3000), patterned(3000, 1)];
  const tap = ({ path, data }) => (path === '/signal' && data.length > 1200 ? 'drop' : undefined);
  expect((await meet(metadata, { tap })).seen).toEqual(metadata.toReversed());
});

test('a host and its guest tell each other theirs under loss, in datagrams that fit, and have no identity', async () => {
  const { network, hosted, guests, access } = await hosting({ host: { metadata: patterned(4096) } });
  network.conditions.loss = 0.2;
  network.intercept(({ data }) => (data.length > 1232 ? 'drop' : undefined));
  const toHost = await network.until(dial(hosted.invite, { ...access('symmetric'), metadata: null }));
  const toGuest = await network.until(() => guests[0]);
  expect([toHost.metadata, toGuest.metadata]).toEqual([patterned(4096), null]);
  expect([toHost.identity, toGuest.identity, toHost.supportsChannels]).toEqual([undefined, undefined, true]);
});
