import { expect, test } from 'vitest';
import { createToken } from '../../../edge/index.ts';
import { Evictions, MAX_EVICTIONS } from '../../../edge/signaling/evictions.ts';
import { allocate } from '../../../src/entries/turn.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { codesOf, dropSignalsOf, hall, idsOf, serverWith } from '../../support/crowd.ts';
import { peerOf } from '../../support/rooms.ts';
import { signalingClient } from '../../support/signaling-client.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { simulatedRedis } from '../../support/simulated-redis.ts';
import { outcome } from '../../support/streams.ts';

const secret = 'the secret of this edge';
const byToken = { edge: { identityOf: (token) => token } };

function relayFor(network, { machine, iceServers: [, { webSocketUrl, username, credential }] }) {
  return network.until(
    outcome(
      allocate(webSocketUrl, { username, credential, platform: machine.host }).then((got) => got.close()),
    ),
  );
}

async function withTokens() {
  const { network, enter } = await hall();
  const edge = await network.addEdge({ secret });
  const sign = (claims) =>
    createToken(secret, { exp: edge.host.unixTime() / 1000 + 600, roomPrefix: '', ...claims });
  return { network, edge, sign, enter: (role, token) => enter(role, { edge, token }) };
}

test.each(['id', 'identity', 'user'])(
  'by %s, the member is out, its peers know why, and its relay and its token are refused',
  async (field) => {
    const { network, edge, sign, enter } = await withTokens();
    const token = await sign({ sub: 'user 7', peerIdentity: 'mallory' });
    const server = await enter('server', await sign({ roomRole: 'server' }));
    const [mallory, ada] = [
      await enter('client', token),
      await enter('client', await sign({ peerIdentity: 'ada' })),
    ];
    await network.run(3000);
    expect((await edge.members('hall'))[1]).toEqual({
      id: mallory.id,
      identity: 'mallory',
      role: 'client',
      user: 'user_7',
    });
    const ends = [peerOf(server, mallory), mallory.server];
    const selector = {
      room: 'hall',
      [field]: { id: mallory.id, identity: 'mallory', user: 'user 7' }[field],
    };
    expect([
      await edge.evict({ ...selector, room: 'other' }),
      await edge.evict(selector),
      await edge.evict(selector),
    ]).toEqual([0, 1, 0]);
    expect(edge.turn.allocations.length).toBe(2);
    await network.run(60_000);
    expect(codesOf(await Promise.all(ends.map((peer) => peer.closed)))).toEqual(['evicted', 'evicted']);
    expect([codesOf(mallory.errors), mallory.state, idsOf(server), server.errors, ada.errors]).toEqual([
      ['evicted'],
      'closed',
      [ada.id],
      [],
      [],
    ]);
    expect(mallory.machine.host.resources).toEqual({ timers: 0, sockets: 0, connections: 0 });
    expect([await relayFor(network, mallory), await relayFor(network, ada)]).toEqual([
      'unauthorized',
      'resolved',
    ]);
    const again = [token, await sign({ sub: 'user 7', peerIdentity: 'mallory' })];
    expect([await outcome(enter('client', again[0])), await outcome(enter('client', again[1]))]).toEqual([
      'evicted',
      'resolved',
    ]);
    const elsewhere = await signalingClient(mallory.machine.host, edge.url, (goal) => network.until(goal));
    expect((await elsewhere.join('other', { token })).type).toBe('welcome');
  },
);

test('a member that has left the edge and keeps its link is evicted all the same', async () => {
  const { network, edge, server, client: mallory } = await serverWith([{ token: 'mallory' }], byToken);
  await network.run(10_000, linkOf.get(mallory.server).context.signaling.leave());
  const [peer] = server.peers;
  expect(await edge.evict({ room: 'hall', identity: 'mallory' })).toBe(0);
  expect([(await network.until(peer.closed, 100)).code, edge.turn.allocations.length]).toEqual([
    'evicted',
    1,
  ]);
});

test('a server gives up a client that stays off the edge, and keeps those that come back with it', async () => {
  const {
    network,
    edge,
    server,
    clients: [mallory, ada],
  } = await serverWith([{}, {}]);
  const peer = peerOf(server, mallory);
  await network.run(10_000, linkOf.get(mallory.server).context.signaling.leave());
  const reconnect = edge.tap(({ path }) => (path === '/signal' ? 'drop' : undefined));
  await network.run(200_000);
  expect(idsOf(server)).toHaveLength(2);
  reconnect();
  expect((await network.until(peer.closed, 160_000)).code).toBe('peer-left');
  await network.run(200_000);
  expect(idsOf(server)).toEqual([ada.id]);
});

test('those who were away hear of it when they come back, the evicted member too', async () => {
  const { network, edge, server, client: mallory } = await serverWith([{ token: 'mallory' }], byToken);
  const [[peer], resume] = [server.peers, [server, mallory].map((room) => dropSignalsOf(edge, room))];
  await edge.evict({ room: 'hall', identity: 'mallory' });
  await network.run(5000, server.machine.cut('/signal'));
  expect(peer.state).toBe('connected');
  resume[0]();
  expect((await network.until(peer.closed, 30_000)).code).toBe('evicted');
  resume[1]();
  await network.until(() => mallory.state === 'closed');
  expect(codesOf(mallory.errors)).toEqual(['evicted']);
});

test('in a mesh everybody closes its peer, and a member without a token can join again', async () => {
  const { network, edge, enter } = await hall();
  const [mallory, ...others] = [await enter(), await enter(), await enter()];
  await network.run(2000);
  const peers = others.map((room) => peerOf(room, mallory));
  await edge.evict({ room: 'hall', id: mallory.id });
  expect(codesOf(await network.until(Promise.all(peers.map((peer) => peer.closed))))).toEqual([
    'evicted',
    'evicted',
  ]);
  const again = await enter();
  await network.until(() => again.peers.length === 2);
});

test.each([
  [{ room: 'hall' }],
  [{ room: 'hall', identity: undefined }],
  [{ room: 'hall', id: 7 }],
  [{ id: 'a' }],
  [{ room: 'hall', name: 'a' }],
  [undefined],
])('%j evicts nobody, and says why', async (selector) => {
  const { edge } = await hall();
  expect(await outcome(edge.evict(selector))).toBe('invalid-argument');
});

test('all edges hear of it: one without the room, one that starts later, and those that had lost Redis', async () => {
  const { network, enter } = await hall();
  const redis = simulatedRedis(network.addHost({ addresses: [] }));
  const addEdge = async (last) => {
    const edge = await simulatedEdge(network, { address: `198.51.100.${last}`, redis, ...byToken.edge });
    return network.run(2000).then(() => edge);
  };
  const [home, away, idle] = [await addEdge(2), await addEdge(3), await addEdge(4)];
  const server = await enter('server', { edge: home });
  const [mallory, eve] = [
    await enter('client', { edge: away, token: 'mallory' }),
    await enter('client', { edge: away, token: 'eve' }),
  ];
  await network.run(2000);
  const peers = [mallory, eve].map((room) => peerOf(server, room));
  expect(
    (await network.until(idle.members('hall'))).map(({ identity, role, user }) => [identity, role, user]),
  ).toEqual([
    [undefined, 'server', 'guest'],
    ['mallory', 'client', 'guest'],
    ['eve', 'client', 'guest'],
  ]);
  expect([
    await network.until(idle.evict({ room: 'hall', identity: 'mallory' }), 100),
    idle.hub.rooms,
  ]).toEqual([1, 0]);
  expect((await network.until(peers[0].closed, 100)).code).toBe('evicted');

  redis.stop();
  expect(await network.until(outcome(away.evict({ room: 'hall', identity: 'eve' })))).toBe('unavailable');
  redis.start();
  expect((await network.until(peers[1].closed, 5000)).code).toBe('evicted');
  const late = await addEdge(5);
  for (const {
    machine,
    iceServers: [, entry],
  } of [mallory, eve])
    for (const edge of [home, idle, late]) {
      const iceServers = [{}, { ...entry, webSocketUrl: edge.iceServers()[1].webSocketUrl }];
      expect(await relayFor(network, { machine, iceServers })).toBe('unauthorized');
    }
});

test('an eviction is remembered until what it revokes has expired, and within a count', () => {
  let now = 0;
  const evictions = new Evictions({ unixTime: () => now }, { find() {} }, () => {});
  const passOf = (n) => ({
    room: 'hall',
    id: `${n}`,
    expiresAt: 100,
    token: { hash: `${n}`, expiresAt: 200 },
  });
  evictions.revoke(Array.from({ length: MAX_EVICTIONS + 1 }, (_, n) => passOf(n)));
  expect([evictions.isEvicted('0'), evictions.isEvicted('1')]).toEqual([false, true]);
  now = 150;
  expect(evictions.isEvicted('1')).toBe(false);
  expect(() => evictions.requireAllowed({ ...passOf(1), id: 'new' })).toThrow(/this token/);
  now = 200;
  evictions.revoke([{ room: 'hall', id: 'next', expiresAt: 300 }]);
  expect(evictions.revoked.length).toBe(1);
});

test('however many sessions a user has had, the present one is named first, and other evictions are kept', () => {
  const present = { identity: 'mallory' };
  const room = { localMembers: new Map([['present', present]]), evict() {} };
  const evictions = new Evictions({ unixTime: () => 0 }, { find: () => room }, () => {});
  evictions.revoke([{ room: 'other', id: 'eve', expiresAt: 100 }]);
  for (let n = 0; n < MAX_EVICTIONS; n++) {
    evictions.notePass(present, { room: 'hall', id: `${n}`, expiresAt: 100 });
    evictions.noteDeparture(present);
  }
  evictions.notePass(present, { room: 'hall', id: 'present', expiresAt: 100 });
  evictions.evict({ room: 'hall', identity: 'mallory' });
  expect([evictions.latestIn('hall').at(-1), evictions.isEvicted('eve')]).toEqual(['present', true]);
});

test('it does not pass for done while an edge has just lost Redis', async () => {
  const { network, enter } = await hall();
  const redis = simulatedRedis(network.addHost({ addresses: [] }));
  const buses = [redis.bus(), redis.bus()];
  const [home, away] = await Promise.all(
    buses.map((bus, n) =>
      simulatedEdge(network, { address: `198.51.100.${n + 2}`, redis: { bus: () => bus }, ...byToken.edge }),
    ),
  );
  await network.run(2000);
  await enter('client', { edge: away, token: 'mallory' });
  const evict = () =>
    network.until(home.evict({ room: 'hall', identity: 'mallory' }).catch(({ code }) => code));
  buses[1].unsubscribe('icefloe:1:test:evictions');
  expect(await evict()).toBe('unavailable');
  await network.run(3000, buses[1].reconnect());
  expect(await evict()).toBe(1);
});
