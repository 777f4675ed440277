import { expect, test } from 'vitest';
import { SeededRandom } from '../../src/platform/simulated/random.ts';
import {
  bestRoute,
  collect,
  connectedPair,
  expectDataFlows,
  expectNothingLeft,
  HOMES,
  introduce,
  twoAgents,
} from '../support/agents.ts';

const kinds = Object.keys(HOMES);
const pairings = kinds.flatMap((a) => kinds.map((b) => [a, b]));

function ends({ local, remote }) {
  return [local, remote].map(({ address, port }) => `${address}:${port}`);
}

test.each(pairings)('%s and %s settle on the best route there is', async (...homes) => {
  const { network, alice, bob, hosts, edge } = await connectedPair({ homes, relay: true });
  expect(alice.getSelectedCandidatePair().route).toBe(bestRoute(...homes));
  expect(bob.getSelectedCandidatePair().route).toBe(bestRoute(...homes));
  await expectDataFlows(network, alice, bob);
  await expectNothingLeft(network, [alice, bob], hosts);
  expect(edge.turn.allocations).toEqual([]);
});

/** One call on a bad network, all of it decided by the seed. Gives what a second run must repeat. */
async function roughCall(seed) {
  const random = new SeededRandom(seed);
  const upTo = (most) => random.next() * most;
  const homes = pairings[seed % pairings.length];
  const roles = [
    ['controlling', 'controlled'],
    ['controlling', 'controlling'],
    ['controlled', 'controlled'],
  ];
  const [first, second] = roles[seed % roles.length];
  const { network, edge, alice, bob, hosts } = await twoAgents({
    homes,
    relay: true,
    alice: { role: first },
    bob: { role: second },
    network: {
      seed,
      delay: 5 + upTo(60),
      jitter: upTo(20),
      loss: upTo(0.1),
      reordering: upTo(0.2),
      duplication: upTo(0.1),
    },
  });
  const lateness = upTo(3000);
  introduce(alice, bob, (deliver) => edge.host.setTimer(upTo(lateness), deliver));
  await network.until(Promise.all([alice.connected(), bob.connected()]));
  await network.until(() => alice.state === 'completed' && bob.state === 'completed');
  await network.run({ seconds: 4 });
  const [ours, theirs] = [alice, bob].map((agent) => agent.getSelectedCandidatePair());
  expect(ends(ours)).toEqual(ends(theirs).toReversed());
  expect(alice.role).not.toBe(bob.role);
  await expectNothingLeft(network, [alice, bob], hosts);
  return [network.now, ends(ours)];
}

// SEED=123 npm test traversal repeats one run.
const seeds = process.env.SEED ? [Number(process.env.SEED)] : Array.from({ length: 200 }, (_, at) => at + 1);

test('two hundred calls with loss, reordering, duplication and late signaling all connect, agree and clean up', async () => {
  const failures = [];
  for (const seed of seeds)
    await roughCall(seed).catch((error) => failures.push(`SEED=${seed}: ${error.message}`));
  expect(failures).toEqual([]);
}, 400_000);

test('a seed repeats its run exactly', async () => {
  expect(await roughCall(33)).toEqual(await roughCall(33));
  expect(await roughCall(33)).not.toEqual(await roughCall(33 + 3 * pairings.length));
});

test('a relayed call lasts 24 hours', async () => {
  const edge = { credentialLifetime: 3_600_000 };
  const { network, alice, bob } = await connectedPair({ homes: ['symmetric', 'page'], relay: true, edge });
  const states = [collect(alice, 'state'), collect(bob, 'state')];
  await network.run({ seconds: 24 * 3600 });
  expect(states).toEqual([[], []]);
  expect(alice.getSelectedCandidatePair().route).toBe('relayed');
  await expectDataFlows(network, alice, bob);
}, 400_000);
