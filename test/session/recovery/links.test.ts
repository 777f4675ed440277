import { expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome, collect, expectDataFlows, expectNothingLeft, record } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

/** After `trouble`, the same two peer objects work again within `seconds`. Gives the states that Alice went through. */
async function survives(options, seconds, trouble) {
  const scene = await meeting(options);
  const { network, hosts, rooms, alice, bob, announced, errors } = scene;
  await network.run({ seconds: 10 });
  const states = collect(alice, 'state');
  await trouble(scene);
  await network.run({ seconds });
  expect([alice.state, bob.state]).toEqual(['connected', 'connected']);
  await expectDataFlows(network, alice, bob);
  const seen = [...states];
  await network.run({ seconds: 100 });
  expect([announced, errors, states]).toEqual([[[alice], [bob]], [[], []], seen]);
  await expectNothingLeft(network, rooms, hosts);
  return seen;
}

const seeds = [1, 2, 3, 4];
const mixes = [
  ['page', 'page'],
  ['page', 'restricted'],
  ['symmetric', 'symmetric'],
  ['https-only', 'open'],
];
const scenes = mixes.flatMap((homes) => seeds.map((seed) => ({ homes, network: { seed } })));

test.each(scenes)('a relayed peer survives dropped connections: $homes, $network', async (scene) => {
  await survives(scene, 2, ({ hosts }) => hosts[0].cutConnections());
});

test.each(scenes)(
  'a relayed peer survives an edge that is away for 20 s: $homes, $network',
  async (scene) => {
    const states = await survives(scene, 6, async ({ network, edge }) => {
      await network.until(edge.stop());
      await network.run({ seconds: 20 });
      await edge.start();
    });
    expect(states).toEqual(['reconnecting', 'connected']);
  },
);

test.each(scenes)(
  'a relayed peer survives an edge that restarts at once: $homes, $network',
  async (scene) => {
    await survives(scene, 4, ({ network, edge }) => network.until(edge.restart()));
  },
);

test('a direct peer does not notice that the edge restarts, but the room does', async () => {
  let roomStates = [];
  const states = await survives({ homes: ['restricted', 'restricted'] }, 2, ({ network, edge, rooms }) => {
    roomStates = collect(rooms[0], 'state');
    return network.until(edge.restart());
  });
  expect([states, roomStates]).toEqual([[], ['reconnecting', 'connected', 'closed']]);
});

test.each([
  ['restricted', 3],
  ['symmetric', 3],
  ['page', 18],
])('a peer behind a %s home survives a changed address within %i s', async (kind, seconds) => {
  await survives({ homes: [kind, 'restricted'] }, seconds, ({ hosts }) =>
    hosts[0].setAddresses(['10.0.1.77']),
  );
});

test.each(['restricted', 'symmetric'])(
  'a peer survives a %s router that forgets its mappings',
  async (kind) => {
    await survives({ homes: [kind, 'restricted'] }, 30, ({ hosts }) => hosts[0].nat.reset());
  },
);

test('a peer survives sockets that die, and an allocation that the operator ends', async () => {
  await survives({ homes: ['restricted', 'restricted'] }, 2, ({ hosts }) => hosts[0].breakSockets());
  await survives({}, 30, ({ edge }) => edge.turn.endAllocation(edge.turn.allocations[0].id));
});

test.each([1, 2, 3, 4, 5, 6, 7, 8])(
  'restarts from both ends at once lose no message (seed %i)',
  async (seed) => {
    const { network, alice, bob } = await meeting({ homes: ['restricted', 'page'], network: { seed } });
    const [got, states] = [collect(bob, 'message'), collect(alice, 'state')];
    const fragment = () => [...alice.getStats().values()][0].iceLocalUsernameFragment;
    const before = fragment();
    for (let i = 0; i < 250; i++) {
      if (i % 100 === 0) alice.restartIce();
      if (i % 50 === 0) bob.restartIce();
      alice.send(Uint8Array.of(i));
      await network.run({ milliseconds: 25 });
    }
    await network.run({ seconds: 1 });
    expect([got.length, states]).toEqual([250, []]);
    expect(fragment()).not.toBe(before);
  },
);

test('a member that vanishes is doubted, then closed with the reason, and leaves nothing running', async () => {
  const { network, hosts, rooms, alice } = await meeting();
  const events = record(alice, 'state', 'close');
  await network.run({ seconds: 10 });
  const idle = hosts[0].resources.timers;
  hosts[1].setAddresses([]);
  await network.run({ seconds: 80 });
  expect(events).toMatchObject([
    ['state', 'reconnecting'],
    ['state', 'closed'],
    ['close', { code: 'peer-lost' }],
  ]);
  expect(rooms[0].peers).toEqual([]);
  await network.run({ seconds: 40 });
  // The edge still lists the member, so the two timers of its retries have taken the place of the link's.
  expect(hosts[0].resources.timers).toBeLessThanOrEqual(idle);
  await expectNothingLeft(network, rooms, hosts);
});

test('members that gave each other up meet again when the edge is back', async () => {
  const { network, edge, announced, alice } = await meeting();
  await network.until(edge.stop());
  await network.run({ seconds: 90 });
  await edge.start();
  await network.run({ seconds: 10 });
  expect(announced[0].map(({ id, state }) => [id, state])).toEqual([
    [alice.id, 'closed'],
    [alice.id, 'connected'],
  ]);
});

test('members move off an edge that drains, and lose no message', async () => {
  const network = new SimulatedNetwork();
  const edges = await Promise.all(
    ['198.51.100.1', '198.51.100.2'].map((address) => simulatedEdge(network, { address })),
  );
  const urls = edges.map(({ url }) => url);
  const rooms = await network.until(
    Promise.all([1, 2].map((number) => join(urls, 'lobby', { platform: addHome(network, 'page', number) }))),
  );
  await network.run({ seconds: 5 });
  const [alice, bob] = rooms.map(({ peers }) => peers[0]);
  const got = collect(bob, 'message');
  edges[0].drain();
  for (let i = 0; i < 200; i++) {
    alice.send(Uint8Array.of(i));
    await network.run({ milliseconds: 50 });
  }
  expect(got).toHaveLength(200);
  expect(edges.map(({ turn }) => turn.allocations.length)).toEqual([0, 2]);
});

test('a token is fetched afresh for each connection, and a refusal is reported while the call goes on', async () => {
  let token = 'right';
  const scene = await meeting({ homes: ['open', 'open'], edge: { token }, join: { token: () => token } });
  const { network, hosts, rooms, errors, alice, bob } = scene;
  token = 'stale';
  hosts[0].cutConnections();
  await network.run({ seconds: 5 });
  expect([rooms[0].state, errors[0].map(({ code }) => code)]).toEqual(['reconnecting', ['bad-token']]);
  await expectDataFlows(network, alice, bob);
  token = 'right';
  await network.until(() => rooms[0].state === 'connected', { seconds: 31 });
});
