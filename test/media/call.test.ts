import { expect, test } from 'vitest';
import { join } from '../../src/entries/index.ts';
import { media as mediaOf } from '../../src/entries/media.ts';
import { addHome } from '../support/agents.ts';
import { peerOf } from '../support/rooms.ts';
import { streamOf, watchStreams } from '../support/simulated-media.ts';
import { calling, codesOf } from './calling.ts';

const camera = () => streamOf('audio', 'video');
const THREE = { homes: ['page', 'page', 'page'] };

test('media throws where there is no RTCPeerConnection', async () => {
  const { rooms } = await calling();
  expect(() => mediaOf(rooms[0])).toThrow(expect.objectContaining({ code: 'unsupported' }));
});

test('no connection is made before a stream is published, or by a program that has no call', async () => {
  const { network, media, take, plays } = await calling(THREE);
  const [a, b, sent] = [take(0), take(1), camera()];
  await network.run({ seconds: 30 });
  expect(media.made).toHaveLength(0);
  a.publish('camera', sent);
  await plays(b, sent);
  await network.run({ seconds: 30 });
  expect(media.made).toHaveLength(2);
  await plays(take(2), sent);
});

test('a peer without a call is sent one signal, however much is published', async () => {
  const { network, bob, take } = await calling();
  const [a, signals] = [take(0), []];
  bob.channel('icefloe/media').on('message', (signal) => signals.push(signal));
  for (let count = 0; count < 20; count++) {
    const publication = a.publish('camera', camera());
    await network.run(100);
    publication.stop();
  }
  expect(signals).toEqual([{ version: 1, from: expect.any(Number) }]);
});

test('a listener that comes late hears of the streams that are still there', async () => {
  const { network, take, plays } = await calling();
  const [a, b, kept] = [take(0), take(1), camera()];
  a.publish('kept', kept);
  const gone = a.publish('gone', camera());
  await network.until(() => b.streams.size === 2);
  gone.stop();
  await plays(b, kept);
  const late = watchStreams(b);
  await network.run(10);
  expect([...late].map(({ label }) => label)).toEqual(['kept']);
});

test('replacing, stopping and publishing again need no new exchange', async () => {
  const { media, take, plays } = await calling();
  const [a, b] = [take(0), take(1)];
  const [first, second, third] = [camera(), streamOf('video'), camera()];
  const publication = a.publish('camera', first);
  await plays(b, first);
  const [remote] = b.streams;
  await publication.replace(second);
  await plays(b, second);
  expect([...b.streams]).toEqual([remote]);
  publication.stop();
  expect(
    media.made.flatMap(({ transceivers }) => transceivers.flatMap(({ sender }) => sender.track ?? [])),
  ).toEqual([]);
  a.publish('camera', third);
  await plays(b, third);
  expect(remote.signal.reason.code).toBe('closed');
  expect(media.made.map(({ exchanges }) => exchanges)).toEqual([1, 1]);
  await expect(publication.replace(first)).rejects.toMatchObject({ code: 'closed' });
});

test('a stream whose tracks have all ended ends for the peers, until it is replaced', async () => {
  const { take, plays } = await calling();
  const [a, b, screen, other] = [take(0), take(1), streamOf('video'), camera()];
  const publication = a.publish('screen', screen);
  await plays(b, screen);
  screen.getTracks()[0].end();
  await plays(b);
  await publication.replace(other);
  await plays(b, other);
});

test('a stream for one member reaches no other, and reaches it again when it comes back', async () => {
  const { network, rooms, machines, take, plays } = await calling(THREE);
  const [a, b, c, sent] = [take(0), take(1), take(2), camera()];
  const before = peerOf(rooms[0], rooms[1]);
  a.publish('private', sent, { to: before });
  await plays(b, sent);
  machines[1].sleep();
  await network.until(before.closed, { seconds: 300 });
  machines[1].cut();
  machines[1].resume();
  await network.until(() => peerOf(rooms[0], rooms[1]));
  await network.run(2000);
  await plays(b, sent);
  expect([...b.streams][0].peer).toBe(peerOf(rooms[1], rooms[0]));
  expect(c.streams.size).toBe(0);
});

test('in a room with a server, media flows between the server and each client', async () => {
  const { network, edge, media } = await calling();
  const members = await network.until(
    Promise.all(
      ['server', 'client', 'client'].map(async (role, at) => {
        const platform = addHome(network, 'page', at + 3);
        const call = media.callOf(platform, await join(edge.url, 'lecture', { platform, role }));
        call.publish(role, camera());
        return watchStreams(call);
      }),
    ),
  );
  await network.run({ seconds: 10 });
  expect(members.map((streams) => [...streams].map(({ label }) => label).join())).toEqual([
    'client,client',
    'server',
    'server',
  ]);
});

test("a peer's own call and its room's share one connection, and each can close alone", async () => {
  const { media, alice, take, plays } = await calling();
  const [all, one, b] = [take(0), take(0, alice), take(1)];
  const [forAll, forOne, back] = [camera(), camera(), camera()];
  all.publish('all', forAll);
  one.publish('one', forOne);
  b.publish('back', back);
  await Promise.all([await plays(b, forAll, forOne), await plays(all, back), await plays(one, back)]);
  all.close();
  await plays(b, forOne);
  expect(media.made).toHaveLength(2);
});

test('calls that are closed and opened again at any moment find each other', async () => {
  for (let step = 0; step < 120; step += 7) {
    const { network, rooms, machines, media, take, plays } = await calling();
    const [calls, sent] = [
      [take(0), take(1)],
      [camera(), camera()],
    ];
    for (const at of [0, 1, 1, 0]) {
      calls[at].close();
      media.callOf(machines[at].platform, rooms[at], calls[at]).publish('camera', sent[at]);
      await network.run(step);
    }
    await plays(calls[0], sent[1]);
    await plays(calls[1], sent[0]);
    expect([media.open().length, calls.flatMap(codesOf)]).toEqual([2, []]);
  }
});

test('a camera stops flowing when its room begins to close, and not when that is done', async () => {
  const { network, rooms, machines, media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  a.publish('camera', sent);
  await plays(b, sent);
  machines[1].sleep();
  void rooms[0].channel('chat').send('undeliverable');
  void rooms[0].close();
  await network.run(1);
  expect(media.open().map(({ platform }) => platform)).toEqual([machines[1].platform]);
});

test('a connection that breaks is restarted with the credentials of an edge that has restarted', async () => {
  const { network, edge, media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  a.publish('camera', sent);
  await plays(b, sent);
  const credentials = () => media.made.map(({ configuration }) => configuration.iceServers.at(-1).credential);
  const before = credentials();
  await network.run(1000);
  await edge.stop();
  media.interrupt();
  await network.run(5000);
  edge.setSecrets('another secret');
  await edge.start();
  await plays(b, sent);
  expect(credentials().map((credential) => before.includes(credential))).toEqual([false, false]);
});

test('a call that finds no route is reported once, shows no stream, and goes on trying', async () => {
  const { network, media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  let announced = 0;
  b.on('stream', () => announced++);
  media.isBlocked = true;
  a.publish('camera', sent);
  await network.run({ seconds: 200 });
  expect([codesOf(a), codesOf(b), announced]).toEqual([['checks-failed'], ['checks-failed'], 0]);
  // Each side has one for every 20 s of trying and 3 s of pause.
  expect(media.made).toHaveLength(2 * 9);
  media.isBlocked = false;
  await plays(b, sent);
});

test.each([0, 1])('a connection that has failed is replaced, and never restarted (side %i)', async (side) => {
  const { network, media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  a.publish('camera', sent);
  await plays(b, sent);
  await network.run(1000);
  media.made[side].become('failed');
  await plays(b);
  await plays(b, sent);
  expect([media.open(), media.made[side].exchanges]).toEqual([media.made.slice(2), 1]);
});

test('a call that is closed in the pause after a failure finds its peer when it is opened again', async () => {
  const { network, rooms, machines, media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  a.publish('camera', sent);
  await plays(b, sent);
  media.made.find(({ platform }) => platform === machines[1].platform).become('failed');
  await network.run(1000);
  b.close();
  await plays(media.callOf(machines[1].platform, rooms[1], b), sent);
});

test('a listener that unsubscribes is not called again', async () => {
  const { network, take } = await calling();
  const [a, b, labels] = [take(0), take(1), []];
  for (const label of ['one', 'two']) a.publish(label, camera());
  await network.until(() => b.streams.size === 2);
  const stop = b.on('stream', ({ label }) => labels.push(label) && stop());
  await network.run(10);
  expect(labels).toEqual(['one']);
});

test('a connection that the browser has closed is replaced', async () => {
  const { media, take, plays } = await calling();
  const [a, b, sent] = [take(0), take(1), camera()];
  a.publish('camera', sent);
  await plays(b, sent);
  media.made[0].close();
  media.made[0].onconnectionstatechange();
  media.interrupt();
  await plays(b);
  await plays(b, sent);
  expect(media.open()).toHaveLength(2);
});

test('publish refuses what it cannot use, and a `to` that would reach too many', async () => {
  const { rooms, take } = await calling(THREE);
  const [call, [one, other]] = [take(0), rooms[0].peers];
  const refusal = (...args) => {
    try {
      return call.publish(...args).label;
    } catch ({ code }) {
      return code;
    }
  };
  for (const args of [
    [7, camera()],
    ['x'.repeat(257), camera()],
    ['camera'],
    ['camera', camera().getTracks()[0]],
    ['camera', streamOf('video', 'video', 'video')],
    ['camera', camera(), { to: undefined }],
    ['camera', camera(), { too: one }],
    ['camera', camera(), { to: one.id }],
  ])
    expect(refusal(...args)).toBe('invalid-argument');
  for (let count = 0; count < 8; count++) call.publish('one', camera(), { to: [one] });
  expect([{ to: one }, {}, { to: other }].map((options) => refusal('ninth', camera(), options))).toEqual([
    'too-many-streams',
    'too-many-streams',
    'ninth',
  ]);
  call.close();
  expect(refusal('camera', camera())).toBe('closed');
});

test('the most streams with the most tracks arrive, both ways', async () => {
  const { take, plays } = await calling();
  const calls = [take(0), take(1)];
  const sent = calls.map(() => Array.from({ length: 8 }, () => streamOf('audio', 'audio', 'video', 'video')));
  for (const [at, call] of calls.entries()) for (const stream of sent[at]) call.publish('many', stream);
  await plays(calls[0], ...sent[1]);
  await plays(calls[1], ...sent[0]);
  expect(calls.flatMap(codesOf)).toEqual([]);
});
