// The grace period, lost nominations, and consent for each 5-tuple.
import { describe, expect, test } from 'vitest';
import { UseCandidate } from '../../../src/entries/stun.ts';
import { bindingIn, connectedPair, expectDataFlows, introduce, twoAgents } from '../../support/agents.ts';
import { againstScript, SCRIPTED } from '../../support/scripted-peer.ts';

describe('the grace period', () => {
  test('does not run while a callee rings without gathering', async () => {
    const { network, alice, bob } = await twoAgents();
    alice.gather();
    await network.run(100);
    bob.setRemoteDescription(alice.localDescription);
    await network.run({ seconds: 45 });
    bob.gather();
    await network.run(100);
    alice.setRemoteDescription(bob.localDescription);
    await network.until(Promise.all([alice.connected(), bob.connected()]), 1000);
  });

  test('begins anew with an answer that comes after connected() has given up', async () => {
    const { network, alice, bob } = await twoAgents();
    const { localParameters } = alice;
    alice.gather();
    await expect(network.until(alice.connected())).rejects.toMatchObject({ code: 'no-remote-parameters' });
    introduce(alice, bob);
    await network.until(() => alice.state === 'completed', 1000);
    expect(alice.localParameters).toEqual(localParameters);
  });

  test('is used to check again the pairs that timed out', async () => {
    const { network, alice, bob } = await twoAgents({ network: { loss: 1 } });
    introduce(alice, bob);
    await network.run({ seconds: 25 });
    network.conditions.loss = 0;
    await network.until(Promise.all([alice.connected(), bob.connected()]), 6000);
  });
});

describe('a nomination', () => {
  test('that is lost in an outage of 20 s is settled, and the relays are let go', async () => {
    const { network, edge, alice, bob } = await twoAgents({
      homes: ['restricted', 'restricted'],
      relay: true,
    });
    introduce(alice, bob);
    await network.until(Promise.all([alice.connected(), bob.connected()]));
    network.conditions.loss = 1;
    await network.run({ seconds: 20 });
    network.conditions.loss = 0;
    await network.run({ seconds: 60 });
    expect([alice.state, bob.state]).toEqual(['completed', 'completed']);
    expect(edge.turn.allocationCount).toBeLessThanOrEqual(2);
  });

  test('that never gets through ends in failure', async () => {
    const { network, alice, bob } = await twoAgents();
    network.intercept((packet) => (bindingIn(packet)?.has(UseCandidate) ? 'drop' : undefined));
    introduce(alice, bob);
    await network.run({ seconds: 60 });
    expect(alice.state).toBe('failed');
  });

  test('of the peer still holds when our first check of that pair times out', async () => {
    const { network, agent, open, settle } = await againstScript();
    const peer = await open(5000);
    agent.setRemoteParameters(SCRIPTED);
    peer.answers = false;
    peer.check({ nominate: true });
    await network.run({ seconds: 19 });
    peer.answers = true;
    peer.check();
    await settle();
    expect(agent.state).toBe('completed');
  });

  test('of the peer follows it to a new port, though our check of the old one never succeeded', async () => {
    const { network, agent, open } = await againstScript();
    const [old, fresh] = [await open(5000), await open(5001)];
    agent.setRemoteParameters(SCRIPTED);
    old.answers = false;
    old.check({ nominate: true });
    for (let i = 0; i < 3; i++) await network.run(5000).then(() => fresh.check());
    expect([agent.state, agent.getSelectedCandidatePair().remote.port]).toEqual(['completed', 5001]);
  });

  test('follows a peer without ice2 to the pair that it goes on checking', async () => {
    const { network, agent, open } = await againstScript();
    const [better, used] = [await open(5000, 200), await open(5001, 100)];
    agent.setRemoteParameters(SCRIPTED);
    for (const peer of [better, used]) peer.check({ nominate: true });
    for (let i = 0; i < 3; i++) await network.run(5000).then(() => used.check());
    expect(agent.getSelectedCandidatePair().remote.port).toBe(5001);
  });
});

test('no reserve pair carries data more than 30 s after its last answer', async () => {
  const both = { keepAlive: { pairs: 'succeeded' }, pacing: 5 };
  const { network, hosts, alice, bob } = await twoAgents({ both, network: { delay: 100 } });
  for (const [at, host] of hosts.entries())
    host.setAddresses([1, 2, 3].map((last) => `192.0.2.${10 * at + last}`));
  introduce(alice, bob);
  await network.run({ seconds: 50 });
  network.intercept(({ sender }) => (sender === hosts[1] ? 'drop' : undefined));
  await network.run(30_101);
  expect([alice.send(Uint8Array.of(0xaa)), alice.state]).toEqual([false, 'failed']);
});

test.each([{}, { iceLite: true }])(
  'an agent with %j follows a peer whose NAT gives it a new port',
  async (bob) => {
    const scene = await connectedPair({ homes: ['symmetric', 'open'], bob });
    await scene.network.run({ seconds: 40 });
    scene.hosts[0].nat.reset();
    await scene.network.run({ seconds: 60 });
    await expectDataFlows(scene.network, scene.alice, scene.bob);
  },
);
