import { describe, expect, test } from 'vitest';
import { CandidatePool, IceAgent } from '../../../src/entries/index.ts';
import {
  collect,
  connectedPair,
  expectDataFlows,
  expectNothingLeft,
  introduce,
  twoAgents,
} from '../../support/agents.ts';

async function expectRestartWorks({ network, alice, bob }, restarting = alice) {
  restarting.restart();
  await network.run({ seconds: 20 });
  expect([alice.state, bob.state]).toEqual(['completed', 'completed']);
  await expectDataFlows(network, alice, bob);
}

test("the peer's restart works after our pool has closed, and a new agent is refused", async () => {
  const { network, hosts, bob } = await twoAgents();
  const pool = new CandidatePool({ platform: hosts[0] });
  const pooled = () => new IceAgent({ role: 'controlling', platform: hosts[0], candidateSource: pool });
  const alice = pooled();
  introduce(alice, bob);
  await network.until(pool.close());
  await expectRestartWorks({ network, alice, bob }, bob);
  expect(() => pooled().gather()).toThrow(/pool is closed/);
  await expectNothingLeft(network, [alice, bob], hosts);
});

describe('a restart in a port range that is just large enough', () => {
  async function inRange(ports, options) {
    const { network, edge, hosts, bob } = await twoAgents({
      homes: ['symmetric', 'symmetric'],
      relay: true,
      both: options.streams && { streams: options.streams },
    });
    const [, { urls, ...account }] = edge.iceServers();
    const iceServers = [{ ...account, urls: urls[0], webSocketUrl: undefined }];
    const portRange = { from: 5000, to: 5000 + ports - 1 };
    const alice = new IceAgent({
      role: 'controlling',
      platform: hosts[0],
      iceServers,
      portRange,
      ...options,
    });
    const errors = collect(alice, 'candidateerror');
    introduce(alice, bob);
    return { network, hosts, alice, bob, errors };
  }

  test.each([
    [1, { iceTransportPolicy: 'relay' }],
    [2, {}],
    [4, { streams: [{ components: 2 }] }],
  ])('of %i ports works at any moment, with %j', async (ports, options) => {
    for (const milliseconds of [15, 35, 300, 40_000]) {
      const scene = await inRange(ports, options);
      await scene.network.run(milliseconds);
      await expectRestartWorks(scene);
      expect(scene.errors).toEqual([]);
    }
  });

  test('replaces an allocation that the NAT has cut off', async () => {
    const scene = await inRange(1, { iceTransportPolicy: 'relay' });
    await scene.network.run({ seconds: 40 });
    scene.hosts[0].nat.reset();
    await expectRestartWorks(scene);
  });

  test('takes the same port on a new address, which leaves the other for the relay', async () => {
    const scene = await inRange(2, {});
    await scene.network.run({ seconds: 40 });
    for (let last = 3; last < 9; last++) {
      scene.hosts[0].setAddresses([`10.0.1.${last}`]);
      scene.alice.restart();
      scene.alice.restart();
      await scene.network.run({ seconds: 1 });
    }
    await expectRestartWorks(scene);
    expect(scene.errors).toEqual([]);
  });

  test('works twice in one step with a pool', async () => {
    const { network, hosts, bob } = await twoAgents();
    const pool = new CandidatePool({ platform: hosts[0], portRange: { from: 5000, to: 5000 } });
    const alice = new IceAgent({ role: 'controlling', platform: hosts[0], candidateSource: pool });
    introduce(alice, bob);
    await network.run(1000);
    alice.restart();
    await expectRestartWorks({ network, alice, bob });
  });

  test('keeps a passive TCP port', async () => {
    const bob = { tcpTypes: ['passive'], portRange: { from: 443, to: 443 } };
    await expectRestartWorks(
      await connectedPair({ homes: ['https-only', 'open'], alice: { tcpTypes: ['active'] }, bob }),
    );
  });
});

test('a restart that gets no new allocation goes on with the old one', async () => {
  let open = true;
  const edge = { turn: { authorize: () => open } };
  const scene = await connectedPair({ homes: ['page', 'page'], relay: true, edge });
  open = false;
  await expectRestartWorks(scene);
});
