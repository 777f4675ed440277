import { expect, test } from 'vitest';
import { createSecret, join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import {
  addHome,
  bestRoute,
  collect,
  expectDataFlows,
  expectNothingLeft,
  record,
} from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

const kinds = ['open', 'page', 'full-cone', 'restricted', 'symmetric', 'https-only'];

async function emptyRoom(options) {
  const network = new SimulatedNetwork();
  const edge = await simulatedEdge(network, options);
  let homes = 0;
  const enter = (more, kind = 'page') =>
    network.until(join(edge.url, 'lobby', { platform: addHome(network, kind, ++homes), ...more }));
  return { network, edge, enter };
}

test.each(kinds.flatMap((a) => kinds.map((b) => [a, b])))(
  '%s meets %s on the best route',
  async (...homes) => {
    const { network, edge, hosts, rooms, alice, bob } = await meeting({ homes });
    await network.run({ seconds: 3 });
    expect([alice.route, bob.route]).toEqual([bestRoute(...homes), bestRoute(...homes)]);
    expect([alice.id, bob.id]).toEqual([rooms[1].id, rooms[0].id]);
    await expectDataFlows(network, alice, bob);
    await expectNothingLeft(network, rooms, hosts);
    expect(edge.turn.allocations).toEqual([]);
  },
);

test('every member reaches every other over one allocation each, and gets only its own messages', async () => {
  const homes = [...kinds, 'page', 'page'];
  const { network, edge, rooms } = await meeting({ homes, network: { loss: 0.03 } });
  await network.run({ seconds: 10 });
  network.conditions.loss = 0;
  expect(edge.turn.allocations).toHaveLength(homes.length);
  const links = rooms.flatMap((room) =>
    room.peers.map((peer) => ({ room, peer, got: collect(peer, 'message') })),
  );
  for (const { room, peer } of links) peer.send(Buffer.from(`${room.id} to ${peer.id}`));
  await network.run({ seconds: 1 });
  expect(links).toHaveLength(8 * 7);
  for (const { room, peer, got } of links) {
    expect(got.map((bytes) => Buffer.from(bytes).toString())).toEqual([`${peer.id} to ${room.id}`]);
  }
});

test('peers and messages that come before their listeners are not lost', async () => {
  const { network, enter } = await emptyRoom();
  const [first, second] = [await enter(), await enter()];
  first.on('peer', (peer) => peer.send(Uint8Array.of(7)));
  await network.run({ seconds: 5 });
  const peer = await new Promise((resolve) => second.on('peer', resolve));
  expect(await new Promise((resolve) => peer.on('message', resolve))).toEqual(Uint8Array.of(7));
});

test('a message may be empty or as large as maxMessageSize, and no larger', async () => {
  const { network, alice, bob } = await meeting();
  const got = collect(bob, 'message');
  const sent = [new Uint8Array(0), new Uint8Array(alice.maxMessageSize).fill(9)];
  expect(sent.map((bytes) => alice.send(bytes))).toEqual([true, true]);
  expect(() => alice.send(new Uint8Array(alice.maxMessageSize + 1))).toThrow(
    /1151 bytes, but the limit is 1150/,
  );
  expect(() => alice.send('text')).toThrow(/Uint8Array/);
  await network.run({ seconds: 1 });
  expect(got).toEqual(sent);
});

test.each([
  ['the peer', ({ alice }) => alice.close()],
  ['the room', ({ rooms }) => rooms[0].close()],
])('closing %s closes the other end in good order, and for good', async (_, close) => {
  const scene = await meeting();
  const { network, rooms, alice, bob, announced, errors } = scene;
  const events = record(bob, 'state', 'close');
  await network.until(close(scene));
  await network.run({ seconds: 1 });
  expect(events).toEqual([
    ['state', 'closed'],
    ['close', undefined],
  ]);
  expect(alice.send(Uint8Array.of(1))).toBe(false);
  await network.run({ seconds: 120 });
  expect([rooms[1].peers, announced[1], errors]).toEqual([[], [bob], [[], []]]);
});

test('with the relay policy no address of ours reaches the other member', async () => {
  const { alice } = await meeting({ homes: ['open', 'restricted'], join: { iceTransportPolicy: 'relay' } });
  const remote = [...alice.getStats().values()].filter(({ type }) => type === 'remote-candidate');
  expect(remote).toMatchObject([{ candidateType: 'relay', relatedAddress: '0.0.0.0' }]);
});

test('the trace begins with the allocation and goes on with the checks', async () => {
  const { network, rooms, edge } = await meeting();
  const trace = collect(rooms[0], 'trace');
  await network.run({ seconds: 1 });
  expect(trace[0]).toMatchObject({ direction: 'sent', url: edge.iceServers()[1].webSocketUrl });
  const directions = trace.filter(({ url }) => url === null).map(({ direction }) => direction);
  expect(new Set(directions)).toEqual(new Set(['sent', 'received']));
});

test('a member with another secret is reported and never announced', async () => {
  const { network, enter } = await emptyRoom();
  const rooms = [await enter({ secret: createSecret() }), await enter({ secret: createSecret() })];
  const events = rooms.map((room) => record(room, 'peer', 'error'));
  await network.run({ seconds: 100 });
  expect(
    events
      .flat()
      .map(([name, error]) => `${name} ${error.code}`)
      .sort(),
  ).toEqual(['error no-answer', 'error wrong-secret']);
});

test('a member that never answers is named in an error, whichever side was to offer', async () => {
  const { network, edge, enter } = await emptyRoom();
  edge.tap(({ data }) => (typeof data === 'string' && data.includes('"signal"') ? 'drop' : undefined));
  const rooms = [await enter(), await enter()];
  const errors = rooms.map((room) => record(room, 'error'));
  await network.run({ seconds: 31 });
  expect(errors).toMatchObject(rooms.toReversed().map(({ id }) => [['error', { code: 'no-answer' }, id]]));
});

test('members with no way to each other get the evidence', async () => {
  const { network, enter } = await emptyRoom({ turn: { secrets: ['another one'] } });
  const [room] = [await enter({}, 'symmetric'), await enter({}, 'symmetric')];
  const error = await network.until(new Promise((resolve) => room.on('error', resolve)));
  expect(error.code).toBe('checks-failed');
  expect(error.message).toMatch(/you need a working TURN server.*refused the credentials/);
  expect(error.evidence.pairs.map(({ state }) => state)).toEqual(['failed', 'failed']);
});

test('join names the cause when the edge is down, silent, or refuses the token or the allocation', async () => {
  const { network, edge, enter } = await emptyRoom({ token: 'right', turn: { secrets: ['another one'] } });
  await expect(enter()).rejects.toMatchObject({ code: 'token-required' });
  await expect(enter({ token: async () => 'wrong' })).rejects.toMatchObject({ code: 'bad-token' });
  await expect(enter({ token: 'right' })).rejects.toMatchObject({ code: 'unauthorized' });
  const stopDropping = edge.tap(() => 'drop');
  await expect(enter()).rejects.toThrow('ws://198.51.100.1:3478/signal did not answer in 10 s');
  stopDropping();
  await network.until(edge.stop());
  await expect(enter()).rejects.toMatchObject({ code: 'unreachable', message: /198\.51\.100\.1:3478/ });
});

test.each([0, 25, 45, 55, 65, 75])('a join that is called off after %i ms leaves nothing', async (delay) => {
  const { network, edge } = await emptyRoom();
  const platform = addHome(network, 'page', 1);
  const controller = new AbortController();
  platform.setTimer(delay, () => controller.abort(new Error('enough')));
  const joining = join(edge.url, 'lobby', { platform, signal: controller.signal });
  await expect(network.until(joining)).rejects.toThrow('enough');
  expect(platform.resources).toEqual({ timers: 0, sockets: 0, connections: 0 });
});

test.each([
  ['localhost:3478', 'lobby', {}, /not a valid edge URL/],
  ['https://ada:hunter2@edge.example', 'lobby', {}, /^"https:\/\/…@edge/],
  ['http://edge.example', 'lobby', { secert: 'x' }, /Unknown option "secert"/],
  [[], 'lobby', {}, /from 1 to 16 edge URLs/],
  ['http://edge.example', '', {}, /1 to 256 characters/],
  ['http://edge.example', 'lobby', { secret: 'short' }, /createSecret/],
  ['http://edge.example', 'lobby', { token: 7 }, /token must be/],
  ['http://edge.example', 'lobby', { iceTransportPolicy: 'none' }, /must be all or relay/],
])('join(%j, %j, %j) says what is wrong', async (edge, name, options, message) => {
  const platform = new SimulatedNetwork().addHost({ addresses: ['203.0.113.1'] });
  await expect(join(edge, name, { platform, ...options })).rejects.toThrow(message);
});
