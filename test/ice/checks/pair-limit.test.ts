import { expect, test } from 'vitest';
import { expectDataFlows, introduce, twoAgents } from '../../support/agents.ts';

/** Two machines with one address that leads out, and many container bridges that lead nowhere. */
async function crowded(options) {
  const scene = await twoAgents({ relay: true, ...options });
  const { network, hosts, alice, bob } = scene;
  for (const [at, host] of hosts.entries()) {
    const bridges = Array.from({ length: 15 }, (_, i) => `172.${17 + i}.${at}.1`);
    host.setAddresses([`10.0.${at + 1}.2`, ...bridges]);
  }
  network.intercept(({ from }) => (from.address.startsWith('172.') ? 'drop' : undefined));
  introduce(alice, bob);
  await network.until(() => alice.state === 'completed' && bob.state === 'completed');
  await expectDataFlows(network, alice, bob);
  return alice.getSelectedCandidatePair().route;
}

test.each([1, 2, 10, 100])('a limit of %i pairs keeps the relayed ones', async (maxPairs) => {
  expect(await crowded({ homes: ['symmetric', 'symmetric'], both: { maxPairs } })).toBe('relayed');
});

test('the limit also keeps the pair that leads through two NATs without a relay', async () => {
  const both = { iceServers: [{ urls: 'stun:198.51.100.1:443' }], maxPairs: 10 };
  expect(await crowded({ homes: ['restricted', 'restricted'], both })).toBe('punched');
});

test('each component gets its share of the limit', async () => {
  const both = { maxPairs: 8, streams: [{ components: 2 }, {}] };
  expect(await crowded({ homes: ['symmetric', 'symmetric'], both })).toBe('relayed');
});
