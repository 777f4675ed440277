import { expect, test } from 'vitest';
import { dial, join } from '../../../src/entries/index.ts';
import { addHome, collect, expectNothingLeft, record } from '../../support/agents.ts';
import { hosting } from '../../support/invites.ts';
import { meeting, peerOf } from '../../support/rooms.ts';
import { signalingClient } from '../../support/signaling-client.ts';
import { limitLinks, MiB, outcome, patterned, sha256, thrownBy } from '../../support/streams.ts';

const THREE = { homes: ['page', 'open', 'symmetric'] };
const TWO_OPEN = { homes: ['open', 'open'] };
const isReliable = ({ data }) => data[0] === 7;

test('a value goes to everyone, to one peer or to a list, and names its sender', async () => {
  const { network, rooms } = await meeting(THREE);
  const [chat, second, third] = [
    rooms[0].channel('chat'),
    ...[1, 2].map((at) => peerOf(rooms[0], rooms[at])),
  ];
  const heard = rooms.map((room) => record(room.channel('chat'), 'message'));
  const sent = [
    chat.send('all'),
    chat.send('one', { to: second }),
    chat.send('list', { to: [third, third] }),
  ];
  expect(await network.until(Promise.all([...sent, second.channel('chat').send('own')]))).toEqual([
    true,
    true,
    true,
    true,
  ]);
  await network.run(1000);
  expect(heard.map((events) => events.map(([, value]) => value))).toEqual([
    [],
    ['all', 'one', 'own'],
    ['all', 'list'],
  ]);
  expect(heard[1][0][2]).toBe(peerOf(rooms[1], rooms[0]));
  expect(rooms[0].channel('chat')).toBe(chat);
  expect(second.channel('chat')).toBe(second.channel('chat'));
});

test('a peer’s channel hears that peer alone, beside the room’s', async () => {
  const { network, rooms } = await meeting(THREE);
  const [all, narrowed] = [rooms[0], peerOf(rooms[0], rooms[1])].map((owner) =>
    collect(owner.channel('x'), 'message'),
  );
  for (const at of [1, 2]) void rooms[at].channel('x').send(at);
  await network.run(1000);
  expect([all.sort(), narrowed]).toEqual([[1, 2], [1]]);
});

test('a "to" that is not a peer of the room is refused, and never becomes a broadcast', async () => {
  const { rooms, alice, bob } = await meeting();
  for (const to of [undefined, null, alice.id, bob, [alice, undefined]])
    expect(thrownBy(() => rooms[0].channel('x').send(1, { to })).code).toBe('invalid-argument');
  expect(thrownBy(() => rooms[0].channel('x').send(1, alice)).code).toBe('invalid-argument');
  expect(thrownBy(() => rooms[0].channel('x'.repeat(257))).code).toBe('invalid-argument');
});

test('a value is copied when it is sent', async () => {
  const { network, alice, bob } = await meeting();
  const heard = collect(bob.channel('x'), 'message');
  const values = [patterned(10), patterned(100_000)];
  for (const value of values) void alice.channel('x').send(value);
  for (const value of values) value.fill(0);
  await network.until(() => heard.length === 2);
  expect(heard.map(sha256)).toEqual([patterned(10), patterned(100_000)].map(sha256));
});

test('a broadcast right after joining reaches those who are still connecting, also if the sender leaves at once', async () => {
  const { network, edge, rooms } = await meeting(THREE);
  const heard = rooms.map((room) => collect(room.channel('chat'), 'message'));
  const platform = addHome(network, 'page', 9);
  const room = await network.until(join(edge.url, 'lobby', { platform }));
  expect(room.peers).toEqual([]);
  for (const text of ['hello', 'goodbye']) expect(await room.channel('chat').send(text)).toBe(true);
  await expectNothingLeft(network, [room], [platform]);
  expect(heard).toEqual(rooms.map(() => ['hello', 'goodbye']));
  expect(await room.channel('chat').send('late')).toBe(false);
});

test('an awaited loop right after joining waits for the first peer, and loses nothing', async () => {
  const { network, edge, rooms } = await meeting(TWO_OPEN);
  const heard = collect(rooms[0].channel('x'), 'message');
  const room = await network.until(join(edge.url, 'lobby', { platform: addHome(network, 'open', 9) }));
  let sent = 0;
  void (async () => {
    while (sent < 20 && (await room.channel('x').send(new Uint8Array(100_000)))) sent++;
  })();
  await network.run(0);
  expect([sent, room.peers]).toEqual([10, []]);
  await network.until(() => heard.length === 20);
});

test('a member that never connects holds up no broadcast, and a close for ten seconds at most', async () => {
  const { network, edge, rooms, errors } = await meeting();
  await (
    await signalingClient(addHome(network, 'page', 9), edge.url, (promise) => network.until(promise))
  ).join('lobby');
  await network.run(100);
  expect(await rooms[0].channel('x').send(1)).toBe(true);
  await network.until(rooms[0].close(), 11_000);
  expect(errors[0].map(({ code }) => code)).toEqual(['undelivered']);
});

test('a host’s channel reaches its guests, and theirs reach it', async () => {
  const { network, hosted, visit } = await hosting();
  const visits = [await visit(), await visit('page')];
  const atGuests = visits.map(({ toHost }) => collect(toHost.channel('x'), 'message'));
  const atHost = record(hosted.channel('x'), 'message');
  void hosted.channel('x').send('down');
  void visits[1].toHost.channel('x').send('up');
  await network.run(1000);
  expect([atGuests, atHost.map(([, value, peer]) => [value, peer === visits[1].toGuest])]).toEqual([
    [['down'], ['down']],
    [['up', true]],
  ]);
});

test('values wait for a listener, up to 4,096 on each channel, also after their peer has closed', async () => {
  const { network, rooms, alice } = await meeting(TWO_OPEN);
  for (let i = 0; i < 5000; i++) void alice.channel('busy').send(i);
  void alice.channel('quiet').send('kept');
  await network.until(alice.close());
  await network.run(1000);
  const [busy, quiet] = ['busy', 'quiet'].map((name) => collect(rooms[1].channel(name), 'message'));
  await network.run(0);
  expect([busy, quiet]).toEqual([Array.from({ length: 4096 }, (_, i) => i), ['kept']]);
});

test('values wait again when the listener has left', async () => {
  const { network, alice, bob } = await meeting();
  const heard = [];
  for (const value of [1, 2, 3]) void alice.channel('x').send(value);
  await network.run(500);
  for (const expected of [[1], [1, 2], [1, 2, 3]]) {
    const stop = bob.channel('x').on('message', (value) => stop(heard.push(value)));
    await network.run(0);
    expect(heard).toEqual(expected);
  }
});

test('large values on some channels hold up no other', async () => {
  const { network, hosts, alice, bob } = await meeting(TWO_OPEN);
  limitLinks(hosts, 10e6);
  const heard = [];
  for (const name of ['a', 'b', 'c', 'd', 'e']) void alice.channel(name).send(new Uint8Array(16 * MiB));
  for (const name of ['small', 'medium']) bob.channel(name).on('message', () => heard.push(name));
  await network.run(500);
  void alice.channel('medium').send(new Uint8Array(100_000));
  expect(await alice.channel('small').send('hi')).toBe(true);
  await network.until(() => heard.length === 1, 100);
  await network.until(() => heard.length === 2, 1000);
});

test('an awaited loop runs at the speed of the slowest addressee', async () => {
  const { network, hosts, rooms } = await meeting({ homes: ['open', 'open', 'open'] });
  await network.run(3000);
  limitLinks([hosts[2]], 1e6);
  let sent = 0;
  void (async () => {
    while (await rooms[0].channel('x').send(new Uint8Array(10_000))) sent += 10_000;
  })();
  await network.run(8000);
  expect(sent).toBeGreaterThan(800_000);
  expect(sent).toBeLessThan(1_400_000);
});

test('a broadcast does not wait for a peer that is reconnecting, which gets it all afterwards', async () => {
  const { network, edge, rooms, alice, bob } = await meeting();
  const heard = collect(bob.channel('x'), 'message');
  await edge.stop();
  await network.until(() => alice.state === 'reconnecting');
  for (let i = 0; i < 10; i++) expect(await rooms[0].channel('x').send(patterned(100_000, i))).toBe(true);
  let isWaiting = true;
  const direct = alice
    .channel('x')
    .send(patterned(1))
    .finally(() => {
      isWaiting = false;
    });
  await network.run({ seconds: 40 });
  expect(isWaiting).toBe(true);
  await edge.start();
  await network.until(() => heard.length === 11);
  expect([await direct, sha256(heard[9])]).toEqual([true, sha256(patterned(100_000, 9))]);
});

test('a peer that takes nothing for 30 s is closed as too slow, and is told so', async () => {
  const { network, rooms, alice, bob } = await meeting(TWO_OPEN);
  await network.run(3000);
  network.intercept((packet) => (isReliable(packet) ? 'drop' : undefined));
  const closes = [alice, bob].map((peer) => collect(peer, 'close'));
  const sending = alice.channel('x').send(new Uint8Array(MiB));
  await network.run(29_900);
  expect(alice.state).toBe('connected');
  await network.run(1500);
  expect([await sending, closes.flat().map(({ code }) => code), rooms[0].peers]).toEqual([
    false,
    ['too-slow', 'too-slow'],
    [],
  ]);
});

test('a backlog of over 128 MiB closes the peer, and the message says what to do', async () => {
  const { network, alice } = await meeting();
  const closes = collect(alice, 'close');
  const value = new Uint8Array(15 * MiB);
  const states = Array.from({ length: 9 }, () => alice.channel('x').send(value) && alice.state);
  await network.run(0);
  expect(states.slice(-2)).toEqual(['connected', 'closed']);
  expect(closes).toMatchObject([
    { code: 'too-slow', message: expect.stringMatching(/Await each send.*stream/) },
  ]);
});

test('a sender learns the receiver’s maxValueSize, and then sends to nobody', async () => {
  const { network, edge, rooms, errors } = await meeting();
  const heard = collect(rooms[1].channel('x'), 'message');
  const small = await network.until(
    join(edge.url, 'lobby', { platform: addHome(network, 'page', 9), maxValueSize: 1000 }),
  );
  const atSmall = collect(small.channel('x'), 'message');
  void rooms[0].channel('x').send(new Uint8Array(2000));
  await network.until(() => small.peers.length === 2 && rooms[0].peers.length === 2);
  expect(thrownBy(() => rooms[0].channel('x').send(new Uint8Array(1001)))).toMatchObject({
    code: 'value-too-large',
    message: expect.stringContaining('1000 bytes'),
  });
  void rooms[0].channel('x').send(new Uint8Array(1000));
  await network.run(1000);
  expect([heard, atSmall].map((values) => values.map(({ length }) => length))).toEqual([
    [2000, 1000],
    [1000],
  ]);
  expect(errors[0].map(({ code }) => code)).toEqual(['value-too-large']);
});

test('256 channels can be used toward one peer', async () => {
  const { network, alice, bob } = await meeting();
  const heard = collect(bob.channel('255'), 'message');
  for (let i = 0; i < 256; i++) void alice.channel(String(i)).send(i);
  expect(thrownBy(() => alice.channel('one more').send(1)).code).toBe('too-many-channels');
  await network.run(1000);
  expect([heard, bob.state]).toEqual([[255], 'connected']);
});

test('an idle peer has no timer for its channels', async () => {
  const { network, hosts, alice, bob } = await meeting(TWO_OPEN);
  await network.run({ seconds: 40 });
  const timers = () => hosts.map(({ resources }) => resources.timers);
  const before = timers();
  bob.channel('x').handle((value) => value);
  await network.until(alice.channel('x').request(new Uint8Array(MiB)));
  await network.run(200);
  expect(timers()).toEqual(before);
});

test('bad options are refused before anything is opened', async () => {
  const { network, edge, hosted, access } = await hosting();
  const { platform, ...account } = access('open');
  for (const [options, code] of [
    [{ metadata: new Uint8Array(4097) }, 'value-too-large'],
    [{ metadata: new Date() }, 'invalid-value'],
    [{ maxValueSize: 16 * MiB + 1 }, 'invalid-argument'],
  ]) {
    const attempts = [
      join(edge.url, 'lobby', { platform, ...options }),
      dial(hosted.invite, { platform, ...account, ...options }),
    ];
    expect(await network.until(Promise.all(attempts.map(outcome)))).toEqual([code, code]);
  }
  expect(platform.resources).toEqual({ timers: 0, sockets: 0, connections: 0 });
});

test('room.iceServers has the credentials of the moment', async () => {
  const { network, edge, rooms } = await meeting({ edge: { credentialLifetime: 60_000 } });
  const expiry = () => Number(rooms[0].iceServers[1].username.split(':')[0]) * 1000;
  rooms[0].iceServers[1].urls.length = 0;
  await network.run({ seconds: 200 });
  expect(expiry()).toBeGreaterThan(edge.host.unixTime() + 25_000);
  expect(rooms[0].iceServers[1].urls).toEqual(edge.iceServers()[1].urls);
});
