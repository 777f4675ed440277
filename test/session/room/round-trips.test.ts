import { expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome } from '../../support/agents.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

const ROUND_TRIP = 100;

/** From the second member's `join` until it has a message that the first sent as early as it could. */
async function roundTrips(home, seed) {
  const network = new SimulatedNetwork({ seed, delay: ROUND_TRIP / 2 });
  const edge = await simulatedEdge(network);
  const enter = (number) => join(edge.url, 'lobby', { platform: addHome(network, home, number) });
  (await network.until(enter(1))).on('peer', (peer) => peer.send(Uint8Array.of(1)));
  await network.run({ seconds: 2 });
  const start = network.now;
  await network.until(
    enter(2).then((room) => new Promise((resolve) => room.on('peer', (peer) => peer.on('message', resolve)))),
  );
  return (network.now - start) / ROUND_TRIP;
}

test.each([
  ['page', 7],
  ['open', 7],
  ['restricted', 7.6],
  ['symmetric', 9.3],
])('between two %s homes the first message takes %f round trips at most', async (home, most) => {
  const counts = [];
  // The seed decides which member offers.
  for (let seed = 1; seed <= 8; seed++) counts.push(await roundTrips(home, seed));
  expect(Math.max(...counts), String(counts)).toBeLessThanOrEqual(most);
});
