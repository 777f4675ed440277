import { expect, test } from 'vitest';
import { dial, host, join } from '../../../src/entries/index.ts';
import { addHome, collect, record } from '../../support/agents.ts';
import { meetingPlace } from '../../support/invites.ts';
import { meeting } from '../../support/rooms.ts';

const LAST = Uint8Array.of(0x1a);

/** What an application hears of each peer that `owner` announces. */
function follow(owner) {
  const heard = [];
  owner.on('peer', (peer) => {
    peer.on('close', (reason) => heard.push(['close', reason]));
    peer.on('message', (bytes) => heard.push(['message', bytes]));
  });
  return heard;
}

test.each(['peer', 'room'])(
  'the last message before the %s closes arrives, though the goodbye overtakes it',
  async (what) => {
    const { network, hosts, rooms, alice, bob } = await meeting({ homes: ['open', 'open'] });
    await network.run(5000);
    network.intercept(({ receiver }) => (receiver === hosts[1] ? { delay: 300 } : undefined));
    const events = record(bob, 'message', 'close');
    alice.send(LAST);
    void (what === 'peer' ? alice : rooms[0]).close();
    await network.run(320);
    expect(events).toEqual([
      ['message', LAST],
      ['close', undefined],
    ]);
  },
);

test.each([1, 2, 3, 4])(
  'a message arrives whose sender closes as soon as it is connected (seed %i)',
  async (seed) => {
    const { network, edge, rooms } = await meeting({ network: { seed, jitter: 30 } });
    const heard = follow(rooms[0]);
    const visitor = await network.until(join(edge.url, 'lobby', { platform: addHome(network, 'page', 3) }));
    visitor.on('peer', (peer) => peer.id === rooms[0].id && peer.send(LAST) && visitor.close());
    await network.run(5000);
    expect(heard).toEqual([
      ['message', LAST],
      ['close', undefined],
    ]);
  },
);

test.each([
  ['not announced', [], []],
  [
    'announced with its message and its close, if it left one',
    [LAST],
    [
      ['message', LAST],
      ['close', undefined],
    ],
  ],
])('a peer that came and went before the first listener is %s', async (_, messages, expected) => {
  const { network, edge, server, access } = await meetingPlace();
  const hosted = await network.until(host({ server, ...access('open') }));
  const enter = (number) =>
    network.until(join(edge.url, 'lobby', { platform: addHome(network, 'page', number) }));
  const [room, visitor] = [await enter(20), await enter(21)];
  const visits = [
    await network.until(dial(hosted.invite, access('open'))),
    await network.until(() => visitor.peers[0]),
  ];
  await network.run(1000);
  for (const peer of visits) {
    for (const message of messages) peer.send(message);
    void peer.close();
  }
  await network.run(2000);
  const heard = [follow(hosted), follow(room)];
  await network.run(1);
  expect(heard).toEqual([expected, expected]);
});

test('a close waits for its first listener', async () => {
  const { network, alice, bob } = await meeting();
  await network.until(alice.close());
  await network.run(1000);
  const closes = collect(bob, 'close');
  await network.run(1);
  expect(closes).toEqual([undefined]);
});
