import { expect, test, vi } from 'vitest';
import { createToken } from '../../../edge/index.ts';
import { Room } from '../../../edge/signaling/room.ts';
import { join, systemPlatform } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome, collect } from '../../support/agents.ts';
import { closedAfterTest } from '../../support/cleanup.ts';
import { localEdge } from '../../support/local-edge.ts';
import { pausable } from '../../support/pausable.ts';
import { meeting } from '../../support/rooms.ts';
import { signalingClient } from '../../support/signaling-client.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { simulatedRedis } from '../../support/simulated-redis.ts';
import { outcome } from '../../support/streams.ts';

const tokenWith = (claims, secret = 'secret') =>
  createToken(secret, { exp: Date.now() / 1000 + 600, roomPrefix: '', ...claims });

test('identity is the claim of a valid token, and nothing else that a member says', async () => {
  const { url } = await localEdge({ secret: 'secret', open: true });
  const enter = async (options) =>
    closedAfterTest(await join(url, 'lobby', { iceTransportPolicy: 'relay', ...options }));
  const watcher = await enter();
  const members = [
    await enter({ token: await tokenWith({ peerIdentity: 'ada', sub: 'private' }) }),
    await enter({ token: await tokenWith({ sub: 'bob', identity: 'bob', peerIdentity: null }) }),
    await enter({ token: await tokenWith({ peerIdentity: 'ada' }, 'forged'), metadata: { identity: 'ada' } }),
  ];
  await vi.waitUntil(() => [watcher, ...members].every(({ peers }) => peers.length === 3), 60_000);
  const seenBy = (room, { id }) => room.peers.find((peer) => peer.id === id).identity;
  expect(members.map((member) => seenBy(watcher, member))).toEqual(['ada', undefined, undefined]);
  expect(seenBy(members[2], members[0])).toBe('ada');

  const [first, second] = await Promise.all([1, 2].map(() => signalingClient(systemPlatform, url)));
  for (const { connection } of [first, second]) closedAfterTest(connection);
  await first.join('bare', { token: await tokenWith({ peerIdentity: 'ada', sub: 'private' }) });
  const welcome = await second.join('bare', { identity: 'eve', peerIdentity: 'eve' });
  expect([welcome.members, welcome.identities]).toEqual([[first.id], { [first.id]: 'ada' }]);
  expect(JSON.stringify(welcome)).not.toContain('private');
  expect(await first.next()).toEqual({ type: 'joined', id: second.id });
});

test.each([7, ['ada'], 'é'.repeat(129)])(
  'a token whose peerIdentity is not short text is refused: %#',
  async (peerIdentity) => {
    const { url } = await localEdge({ secret: 'secret' });
    expect(await outcome(join(url, 'lobby', { token: await tokenWith({ peerIdentity }) }))).toBe('bad-token');
  },
);

test.each([1, 2, 3, 4])(
  'across two edges, a member that rejoins as another is a new peer, and as the same is not (seed %i)',
  async (seed) => {
    const network = new SimulatedNetwork({ seed });
    const redis = simulatedRedis(network.addHost({ addresses: ['198.51.100.9'] }));
    const edges = await Promise.all(
      [1, 2].map((n) =>
        simulatedEdge(network, { address: `198.51.100.${n}`, redis, identityOf: (token) => token }),
      ),
    );
    await network.run(2000);
    let name = 'ada';
    const machine = pausable(addHome(network, 'open', 1));
    const ada = await network.until(
      join(edges[0].url, 'lobby', { platform: machine.platform, token: () => name }),
    );
    const bob = await network.until(
      join(edges[1].url, 'lobby', { platform: addHome(network, 'open', 2), token: 'bob' }),
    );
    const [atAda, atBob] = [ada, bob].map((room) => collect(room, 'peer'));
    const rejoin = () =>
      network
        .run(3000)
        .then(() => machine.cut('/signal'))
        .then(() => network.run(8000));
    const story = () =>
      [atAda, atBob].map((peers) => peers.map(({ identity, state }) => `${identity} ${state}`));
    await rejoin();
    expect(story()).toEqual([['bob connected'], ['ada connected']]);
    name = 'eve';
    await rejoin();
    expect(story()).toEqual([
      ['bob closed', 'bob connected'],
      ['ada closed', 'eve connected'],
    ]);
  },
);

test('the late list of the edge that a member has moved from does not bring back its old identity', () => {
  const [room, told] = [new Room('lobby'), []];
  room.add({ id: 'watcher', welcome() {}, send: ({ type, identity }) => told.push(identity ?? type) });
  room.addRemote('first', { id: 'a', identity: 'old' });
  room.addRemote('second', { id: 'a', identity: 'new' });
  room.reconcile('first', 'members', [{ id: 'a', identity: 'old' }]);
  room.removeRemote('first', 'members', 'a', 'lost');
  expect(told).toEqual(['old', 'new']);
});

test('a close stands when a member with an identity loses the edge and comes back, and not for another user', async () => {
  let name = 'ada';
  const { network, machines, rooms, alice } = await meeting({
    edge: { identityOf: (token) => token },
    join: { token: () => name },
  });
  await network.until(alice.close());
  const peersAfterCut = async () => {
    await network.run(5000);
    machines[1].cut('/signal');
    await network.run(20_000);
    return rooms[0].peers.map(({ identity }) => identity);
  };
  expect(await peersAfterCut()).toEqual([]);
  name = 'eve';
  expect(await peersAfterCut()).toEqual(['eve']);
});
