import { expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { addHome, collect, expectNothingLeft, record } from '../../support/agents.ts';
import { hosting } from '../../support/invites.ts';
import { meeting, meetingWhereFirst } from '../../support/rooms.ts';
import {
  limitLinks,
  outcome,
  patterned,
  sha256,
  sink,
  sinksOn,
  source,
  thrownBy,
} from '../../support/streams.ts';

/** For each thing that can be closed: it, the peer that sends, and the peer that receives. */
const CLOSERS = {
  peer: async () => meeting().then((scene) => [scene.network, scene.alice, scene.alice, scene.bob]),
  room: async () => meeting().then((scene) => [scene.network, scene.rooms[0], scene.alice, scene.bob]),
  async host() {
    const { network, hosted, visit } = await hosting();
    const { toHost, toGuest } = await visit();
    return [network, hosted, toGuest, toHost];
  },
  async guest() {
    const { network, visit } = await hosting();
    const { toHost, toGuest } = await visit('symmetric');
    return [network, toHost, toHost, toGuest];
  },
};

test.each(Object.keys(CLOSERS))(
  'a %s that closes is closed at once, and then delivers what was sent',
  async (what) => {
    const [network, closer, sender, receiver] = await CLOSERS[what]();
    network.conditions.loss = 0.1;
    const heard = [];
    receiver.channel('x').on('message', ({ length }) => heard.push(length));
    receiver.on('close', (reason) => heard.push(reason));
    const [own, sinks] = [record(sender, 'state', 'close'), sinksOn(receiver)];
    for (const size of [300_000, 1]) void sender.channel('x').send(new Uint8Array(size));
    const writer = sender.openStream('last').writable.getWriter();
    const writing = [writer.write(patterned(200_000)), writer.write(patterned(9, 200_000)), writer.close()];
    const closing = closer.close();
    expect([closer.state, sender.state, closer.peers ?? []]).toEqual(['closed', 'closed', []]);
    expect([await sender.channel('x').send(2), sender.send(Uint8Array.of(1))]).toEqual([false, false]);
    expect(thrownBy(() => sender.openStream('late')).code).toBe('closed');
    await network.until(Promise.all([closing, ...writing]));
    await network.until(() => receiver.state === 'closed');
    await network.run(1);
    expect([heard, await sinks[0].hash]).toEqual([[300_000, 1, undefined], sha256(patterned(200_009))]);
    expect(own).toEqual([
      ['state', 'closed'],
      ['close', undefined],
    ]);
  },
);

test('an unfinished stream errors at both ends, and one that has arrived stays readable', async () => {
  const { network, hosts, rooms, alice, bob } = await meeting();
  limitLinks(hosts, 5e6);
  const incoming = collect(bob, 'stream');
  await network.until(alice.sendStream('whole', source(200_000)));
  const piped = alice.openStream('piped');
  const ours = [
    alice.sendStream('endless', source()),
    source().pipeTo(piped.writable),
    sink(piped.readable).hash,
    alice.openStream('idle').writable.getWriter().closed,
  ].map(outcome);
  await network.until(() => incoming.length === 4);
  const theirs = incoming.slice(1).map(({ readable }) => outcome(sink(readable).hash));
  await network.until(alice.close(), 3000);
  expect(await Promise.all(ours)).toEqual(Array(4).fill('closed'));
  expect(await network.until(Promise.all(theirs))).not.toContain('resolved');
  await expectNothingLeft(network, rooms, hosts);
  expect(await sink(incoming[0].readable).hash).toBe(sha256(patterned(200_000)));
});

test('a receiver that closes as soon as it has read a stream does not fail the sender', async () => {
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'], network: { loss: 0.3, seed: 3 } });
  bob.on('stream', ({ readable }) => sink(readable).hash.then(() => bob.close()));
  await network.until(alice.sendStream('x', source(50_000)));
});

test('a close goes on for as long as it makes progress, also through a restart of the edge', async () => {
  const { network, edge, hosts, rooms, bob } = await meeting();
  limitLinks(hosts, 400_000);
  const heard = collect(bob.channel('x'), 'message');
  void rooms[0].channel('x').send(new Uint8Array(1_000_000));
  const closing = rooms[0].close();
  await network.run(5000);
  await edge.restart();
  await network.until(closing);
  expect(heard).toHaveLength(1);
});

test.each([
  ['after ten seconds without progress', 10_100],
  ['on its signal', 600],
])('a close gives up %s, and says so at both ends', async (_, time) => {
  const { network, hosts, rooms, alice, bob } = await meeting({ homes: ['open', 'open'] });
  await network.run(3000);
  network.intercept(({ data }) => (data[0] === 7 ? 'drop' : undefined));
  const [closes, stop] = [[alice, bob].map((peer) => collect(peer, 'close')), new AbortController()];
  if (time < 1000) hosts[0].setTimer(500, () => stop.abort());
  void alice.channel('x').send(1);
  await network.until(rooms[0].close({ signal: stop.signal }), time);
  await network.run(1000);
  expect(closes.flat().map((reason) => reason?.code)).toEqual(['undelivered', 'undelivered']);
  await expectNothingLeft(network, rooms, hosts);
});

test('two peers that close at the same moment both finish', async () => {
  const { network, hosts, rooms, alice, bob } = await meeting();
  for (const peer of [alice, bob]) void peer.channel('x').send(new Uint8Array(100_000));
  await expectNothingLeft(network, rooms, hosts);
});

test('a value that is sent as the page is left goes out before the goodbye', async () => {
  const { network, machines, alice, bob } = await meeting();
  const heard = collect(bob.channel('x'), 'message');
  void alice.channel('x').send('bye');
  machines[0].pageEvent('hide');
  await network.until(() => bob.state === 'closed', 1000);
  machines[0].pageEvent('restore');
  expect(heard).toEqual(['bye']);
});

test('a visitor that came, sent a stream and went before the first listener is announced', async () => {
  const { network, edge } = await meeting();
  const enter = (number) =>
    network.until(join(edge.url, 'other', { platform: addHome(network, 'page', number) }));
  const [room, visitor] = [await enter(8), await enter(9)];
  await network.until((await network.until(() => visitor.peers[0])).sendStream('x', source(7)));
  await network.until(visitor.close());
  await network.run(2000);
  const sinks = [];
  room.on('peer', (peer) => sinks.push(sinksOn(peer)));
  await network.run(1);
  expect(sinks.flat().map(({ bytes }) => bytes)).toEqual([7]);
});

test.each(['offers', 'answers'])(
  'a close that still delivers stands, though the member that %s has slept and lost its link',
  async (side) => {
    const { network, machines, rooms, announced, alice } = await meetingWhereFirst(side, {
      homes: ['open', 'open'],
    });
    machines[0].sleep();
    await network.run({ seconds: 120 });
    machines[0].resume();
    void alice.channel('x').send('bye');
    void alice.close();
    await network.run({ seconds: 60 });
    expect([announced[0].length, rooms[0].peers]).toEqual([1, []]);
  },
);

test.each([1, 2, 3, 4])(
  'a room that is still delivering makes no new link and hears no more (seed %i)',
  async (seed) => {
    const { network, edge, hosts, rooms, alice } = await meeting({ network: { seed } });
    limitLinks([hosts[1]], 1e6);
    const heard = collect(rooms[0].channel('x'), 'message');
    void alice.channel('y').send(new Uint8Array(500_000));
    const joining = join(edge.url, 'lobby', { platform: addHome(network, 'page', 9) });
    await network.run(65);
    const closing = rooms[0].close();
    void (await network.until(joining)).channel('x').send('late');
    await network.run(1500);
    expect([rooms[0].peers, heard]).toEqual([[], []]);
    await network.until(closing);
  },
);

/** Bob closes `before` or `after` Ada sends, and may have data of his own to deliver. */
test.each([
  ['while her value is on its way', { size: 50_000, after: 150 }],
  ['just before, and still delivers', { size: 10, before: 1000, own: 1e6 }],
  ['at the same moment, and still delivers', { size: 50_000, after: 0, own: 200_000 }],
  ['just before, with nothing to deliver', { size: 10, before: 1 }],
])('if Bob closes %s, Ada learns that it is lost', async (_, { size, before, after, own }) => {
  for (const adaCloses of [true, false]) {
    const { network, hosts, alice, bob } = await meeting({ homes: ['open', 'open'] });
    await network.run(3000);
    hosts[1].setLink({ rate: 1e6 });
    const [heard, closes] = [collect(bob.channel('x'), 'message'), collect(alice, 'close')];
    const closeBob = () => Promise.all([own && bob.channel('own').send(new Uint8Array(own)), bob.close()]);
    if (before) await network.run(before, closeBob());
    void alice.channel('x').send(new Uint8Array(size));
    if (adaCloses) void alice.close();
    if (!before) await network.run(after).then(() => void closeBob());
    await network.until(() => closes.length > 0, 15_000);
    expect([heard, closes[0]?.code]).toEqual([[], 'undelivered']);
  }
});

test('a peer that is closing refuses further values, and still delivers its own', async () => {
  const { network, hosts, alice, bob } = await meeting({ homes: ['open', 'open'] });
  hosts[1].setLink({ rate: 1e6 });
  const [heard, closes] = [collect(alice.channel('x'), 'message'), collect(bob, 'close')];
  void bob.channel('x').send(new Uint8Array(500_000));
  void bob.close();
  void alice.channel('x').send(new Uint8Array(100_000));
  await network.run(1000);
  expect(await alice.channel('x').send(1)).toBe(false);
  await network.until(() => closes.length > 0);
  expect([heard.length, closes]).toEqual([1, [undefined]]);
});

test('a close from the listener of the last value has no reason at either end, though no acknowledgement arrives', async () => {
  const { network, hosts, alice, bob } = await meeting({ homes: ['open', 'open'] });
  await network.run(3000);
  network.intercept(({ sender, data }) => (sender === hosts[1] && data[0] === 7 ? 'drop' : undefined));
  const closes = [alice, bob].map((peer) => collect(peer, 'close'));
  bob.channel('x').on('message', () => bob.close());
  void alice.channel('x').send('bye');
  await network.run(2000);
  expect(closes).toEqual([[undefined], [undefined]]);
});

test('a page that is left with values on their way gives its peer a reason', async () => {
  const { network, machines, alice, bob } = await meeting();
  const closes = collect(bob, 'close');
  void alice.channel('x').send(new Uint8Array(1e6));
  machines[0].pageEvent('hide');
  await network.run(2000);
  expect(closes).toMatchObject([{ code: 'undelivered' }]);
});

test('a signal that is none is refused before anything changes', async () => {
  const { network, rooms, alice, bob } = await meeting();
  const { hosted } = await hosting();
  const [options, streams] = [{ signal: new AbortController() }, collect(bob, 'stream')];
  const calls = [
    ...[alice, rooms[0], hosted].map((closer) => closer.close(options)),
    alice.channel('x').request(1, options),
    alice.sendStream('x', source(1), options),
  ];
  expect(await Promise.all(calls.map(outcome))).toEqual(Array(5).fill('invalid-argument'));
  await network.run(1000);
  expect([alice.state, rooms[0].state, hosted.state, streams]).toEqual([
    'connected',
    'connected',
    'connected',
    [],
  ]);
});

test('a loop that sends until the peer has closed lets that happen', async () => {
  const { network, alice, bob } = await meeting();
  let count = 0;
  const loop = async () => {
    while (alice.state !== 'closed' && ++count < 20_000)
      await alice.channel('x').send(new Uint8Array(10_000));
  };
  const looping = loop();
  void bob.close();
  await network.until(looping);
  expect(alice.state).toBe('closed');
});

test('a finished stream that is given up is a reason at both ends, though none of it has arrived', async () => {
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'] });
  await network.run(3000);
  network.intercept(({ data }) => (data[0] === 7 ? 'drop' : undefined));
  const closes = [alice, bob].map((peer) => collect(peer, 'close'));
  void outcome(alice.sendStream('x', source(10)));
  await network.run(100);
  await network.until(alice.close({ signal: AbortSignal.abort() }));
  await network.run(1000);
  expect(closes.flat()).toMatchObject([{ code: 'undelivered' }, { code: 'undelivered' }]);
});
