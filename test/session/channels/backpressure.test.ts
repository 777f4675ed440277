// A sender that awaits is held back, and its peer stays. One that was too slow comes back.
import { expect, test } from 'vitest';
import { join, systemPlatform } from '../../../src/entries/index.ts';
import { addHome, collect, record } from '../../support/agents.ts';
import { hosting } from '../../support/invites.ts';
import { allConnected, meeting, meetingWhereFirst, peerOf } from '../../support/rooms.ts';
import { MiB, outcome, source } from '../../support/streams.ts';

const isReliable = ({ data }) => data[0] === 7;
/** By its PRIORITY attribute, so also inside TURN. */
const isCheck = ({ data }) => Buffer.from(data).includes(Buffer.of(0, 0x24, 0, 4));

/** Awaits each send of `size` bytes, for as long as that gives true. */
function loop(channel, size) {
  const [state, value] = [{ sent: 0 }, new Uint8Array(size)];
  void (async () => {
    while (state.sent < 200 * MiB && (await channel.send(value))) state.sent += size;
  })();
  return state;
}

test('an awaited broadcast waits through a restart of the edge, and every piece arrives', async () => {
  const { network, edge, hosts, rooms, alice, bob } = await meeting();
  hosts[0].setLink({ rate: 1e6 });
  const [heard, state] = [collect(bob.channel('x'), 'message'), loop(rooms[0].channel('x'), 65_536)];
  await network.run(1000);
  await edge.stop();
  await network.until(() => alice.state === 'reconnecting');
  await network.run(2000);
  const { sent } = state;
  expect(sent).toBeLessThan(1.3 * MiB);
  await edge.start();
  await network.until(() => heard.length * 65_536 > sent);
  expect(alice.state).toBe('connected');
});

test.each([
  ['is still there is too slow', () => {}, 'closed'],
  ['has vanished meanwhile is waited for', (machine) => machine.sleep(), 'reconnecting'],
])('a peer that has accepted nothing for 30 s and %s', async (_, happen, state) => {
  const { network, machines, alice } = await meeting({ homes: ['open', 'open'] });
  await network.run(5000);
  network.intercept((packet) => (isReliable(packet) ? 'drop' : undefined));
  void alice.channel('x').send(1);
  await network.run(24_000);
  happen(machines[1]);
  await network.run(7000);
  expect(alice.state).toBe(state);
});

test('a host’s awaited broadcast waits for a guest that is reconnecting', async () => {
  const { network, hosted, visit } = await hosting();
  const { toGuest } = await visit();
  network.intercept(() => 'drop');
  await network.until(() => toGuest.state === 'reconnecting');
  const state = loop(hosted.channel('x'), 100_000);
  await network.run(5000);
  expect([state.sent, toGuest.state]).toEqual([1_000_000, 'reconnecting']);
});

test('beside a connected peer, a broadcast runs up to 32 MiB ahead of one that is away', async () => {
  const { network, machines, rooms } = await meeting({
    homes: ['open', 'open', 'open'],
    join: (_, { platform }) => ({ platform: { ...platform, packetCipher: systemPlatform.packetCipher } }),
  });
  const away = peerOf(rooms[0], rooms[2]);
  rooms[1].channel('x').on('message', () => {});
  machines[2].sleep();
  await network.until(() => away.state === 'reconnecting');
  const state = loop(rooms[0].channel('x'), MiB);
  await network.run({ seconds: 10 });
  expect([state.sent / MiB, away.state]).toEqual([31, 'reconnecting']);
});

test('awaited values on many channels, and requests, are held back or refused at 128 MiB', async () => {
  const { network, hosts, alice } = await meeting();
  hosts[0].setLink({ rate: 1e6 });
  const value = new Uint8Array(15 * MiB);
  for (let i = 0; i < 10; i++) void alice.channel(`${i}`).send(value);
  expect(await outcome(alice.channel('ask').request(value))).toBe('too-many-requests');
  expect(await alice.channel('chat').send('small')).toBe(true);
  await network.run(1000);
  expect(alice.state).toBe('connected');
});

test.each(['offers', 'answers'])(
  'a member that is too slow for the one that %s comes back as a new peer, at growing intervals',
  async (side) => {
    const { network, rooms, announced, errors } = await meetingWhereFirst(side, { homes: ['open', 'open'] });
    const unblock = network.intercept((packet) => (isReliable(packet) ? 'drop' : undefined));
    const pauses = [];
    for (let round = 0; round < 4; round++) {
      await network.run(3000);
      const closes = collect(rooms[0].peers[0], 'close');
      void rooms[0].channel('x').send(round);
      expect((await network.until(() => closes[0])).code).toBe('too-slow');
      const closedAt = network.now;
      await network.until(() => announced.every(({ length }) => length === round + 2));
      pauses.push(network.now - closedAt);
    }
    expect(pauses.map((pause, round) => pause > 2000 * 2 ** round && pause < 4500 * 2 ** round)).toEqual(
      Array(4).fill(true),
    );
    unblock();
    const heard = collect(rooms[1].channel('x'), 'message');
    void rooms[0].channel('x').send('back');
    await network.run(1000);
    expect([heard, allConnected(rooms), errors.flat()]).toEqual([['back'], true, []]);
  },
);

test('a stream to a peer whose transport takes nothing fails, and one whose reader only pauses does not', async () => {
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'] });
  bob.on('stream', () => {});
  const paused = outcome(alice.sendStream('unread', source()));
  await network.run({ seconds: 100 });
  expect(alice.state).toBe('connected');
  network.intercept((packet) => (isReliable(packet) ? 'drop' : undefined));
  expect(await network.until(Promise.all([paused, outcome(alice.sendStream('x', source(10)))]))).toEqual([
    'closed',
    'closed',
  ]);
});

test.each([45, 150])(
  'a member whose checks are lost for %i s gets one run of the broadcasts, without a hole',
  async (time) => {
    const { network, edge, rooms, errors } = await meeting();
    const platform = addHome(network, 'open', 9);
    const unblock = network.intercept((packet) => (isCheck(packet) ? 'drop' : undefined));
    const late = await network.until(join(edge.url, 'lobby', { platform }));
    const heard = collect(late.channel('x'), 'message');
    for (let serial = 0; serial < time + 70; serial++) {
      if (serial === time) unblock();
      void rooms[0].channel('x').send(serial);
      await network.run(1000);
    }
    expect(heard).toEqual(Array.from({ length: time + 70 - heard[0] }, (_, at) => heard[0] + at));
    expect([heard.length > 0, errors[0].length > 0]).toEqual([true, true]);
  },
);

test.each([
  ['the room’s channel, from the start', 0, true],
  ['the room’s channel, later', 0, false],
  ['the peer’s channel, later', 1, false],
])('values that are dropped for want of a listener give one error on %s', async (_, view, isEarly) => {
  const { network, rooms, alice, bob } = await meeting({ homes: ['open', 'open'] });
  const listen = () => record([rooms[1], bob][view].channel('x'), 'error');
  const early = isEarly && listen();
  for (let i = 0; i < 4200; i++) void alice.channel('x').send(i);
  await network.run(2000);
  const [heard, errors] = [collect(rooms[1].channel('x'), 'message'), early || listen()];
  void alice.channel('x').send('after');
  await network.run(100);
  expect([heard.length, heard.at(-1)]).toEqual([4097, 'after']);
  expect(errors.map(([, { code }, peer]) => [code, peer === bob])).toEqual([['values-dropped', true]]);
});

test('an awaited value behind 120 MiB of requests on its channel is held back', async () => {
  const { network, hosts, alice } = await meeting();
  hosts[0].setLink({ rate: 1e6 });
  const value = new Uint8Array(15 * MiB);
  for (let i = 0; i < 8; i++) void outcome(alice.channel('x').request(value));
  void alice.channel('x').send(value);
  await network.run(1000);
  expect(alice.state).toBe('connected');
});

test('while the edge is down, a broadcast waits no longer than a minute for a member without a link', async () => {
  const { network, edge, rooms, errors } = await meeting();
  await edge.stop();
  await network.until(() => rooms[0].peers.length === 0);
  expect(await network.until(rooms[0].channel('x').send(new Uint8Array(2 * MiB)), 60_001)).toBe(false);
  expect(errors[0]).toMatchObject([{ code: 'undelivered' }]);
});

test('a peer that is closed while it says that we were too slow stays closed', async () => {
  const { network, rooms, alice, bob } = await meeting({ homes: ['open', 'open'] });
  await network.run(3000);
  network.intercept(({ data }) => (data[0] === 7 || data[0] === 5 ? 'drop' : undefined));
  rooms[1].on('decision', ({ to }) => to === 'draining' && bob.close());
  void alice.channel('x').send(1);
  await network.run({ seconds: 120 });
  expect([bob.state, rooms[1].peers]).toEqual(['closed', []]);
});
