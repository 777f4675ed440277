import { describe, expect, test } from 'vitest';
import { dial, host, join } from '../../../src/entries/index.ts';
import { MAX_OPEN, MAX_UNCOLLECTED, openConnection } from '../../../src/net/webrtc/connection-limit.ts';
import { carry } from '../../support/edge.ts';
import { directMeeting, meetingWithWebRtc, webRtcState } from './setup.ts';

const NOT_THERE = { rtcPeerConnection: undefined };

describe.for([0, 1])('on side %i', (side) => {
  const onSide = (value) => (side === 0 ? [value] : [undefined, value]);

  test.for([
    ['the relay policy', { iceTransportPolicy: 'relay' }, 'relay-policy'],
    ['rtcPeerConnection: false', { rtcPeerConnection: false }, 'disabled'],
    ['the lack of a class', NOT_THERE, 'unsupported'],
  ])('%s keeps both from making a connection', async ([, options, state]) => {
    const { network, peers, webRtc, events } = await meetingWithWebRtc({ each: onSide(options) });
    await network.run(300_000);
    expect([webRtc.made, events]).toEqual([[], [[], []]]);
    expect([peers[side], peers[1 - side]].map(webRtcState)).toEqual([state, 'peer-unsupported']);
  });

  const create = side === 0 ? 'createOffer' : 'createAnswer';
  test.for([
    'constructor',
    'createDataChannel',
    create,
    'setLocalDescription',
    'setRemoteDescription',
    'send',
  ])('a throw from %s leaves everything as it was', async (throwsIn) => {
    const { network, rooms, peers, errors, events, webRtc } = await meetingWithWebRtc({
      quirks: onSide({ throwsIn }),
    });
    await network.run(600_000);
    expect(await network.until(carry(...peers))).toEqual([0xab]);
    expect([errors, events, webRtcState(peers[side])]).toEqual([[[], []], [[], []], 'closed']);
    expect(webRtc.made.length).toBeLessThan(45);
    await network.until(Promise.all(rooms.map((room) => room.close())));
    expect(webRtc.open()).toEqual([]);
  });

  test.for(['getStats', 'close'])('a throw from %s costs nothing', async (throwsIn) => {
    const { network, rooms, peers } = await directMeeting({ quirks: onSide({ throwsIn }) });
    expect(peers[side].route).toBe('punched');
    await network.until(Promise.all(rooms.map((room) => room.close())));
  });

  test('a throw from a channel in use moves data back at once, and a new connection follows', async () => {
    const quirk = {};
    const { network, peers, webRtc, bothOn } = await directMeeting({ quirks: onSide(quirk) });
    peers[1 - side].channel('echo').handle((value) => value);
    quirk.throwsIn = 'send';
    expect(await network.until(peers[side].channel('echo').request(7), 100)).toBe(7);
    quirk.throwsIn = undefined;
    await bothOn('webrtc', 17_000);
    expect([webRtc.made.length, webRtc.open().length]).toEqual([4, 2]);
  });

  test('a class that cannot restart ICE gets a new connection instead', async () => {
    const { webRtc, bothOn } = await directMeeting({ quirks: onSide({ cannotRestart: true }) });
    webRtc.forget();
    await bothOn('icefloe');
    await bothOn('webrtc', 17_000);
    expect([webRtc.made.length, webRtc.open().length]).toEqual([4, 2]);
  });

  test('past the limit of its page, a peer stays on the edge until there is room', async () => {
    const { network, peers, webRtc, bothOn } = await meetingWithWebRtc();
    const taken = Array.from({ length: MAX_OPEN }, () => openConnection(webRtc.classes[side], []));
    await network.run(5000);
    expect([peers[side].path, webRtcState(peers[side]), taken[0].count.open]).toEqual([
      'icefloe',
      'limit',
      MAX_OPEN,
    ]);
    expect(webRtcState(peers[1 - side])).toBe('peer-limit');
    taken[0].count.open--;
    await bothOn('webrtc', 17_000);
  });
});

test("the platform's class is used unless another is given", async () => {
  const { network, edge, platforms, webRtc, rooms } = await meetingWithWebRtc({
    each: [NOT_THERE, NOT_THERE],
  });
  const pages = platforms.map((platform, at) => ({
    ...platform,
    rtcPeerConnection: () => webRtc.classes[at],
  }));
  const joined = await network.until(
    Promise.all(pages.map((platform) => join(edge.url, 'other', { platform }))),
  );
  await network.until(() => joined.every(({ peers }) => peers[0]?.path === 'webrtc'), 1000);
  expect(rooms[0].peers[0].path).toBe('icefloe');
});

test('a connection that gets nowhere gives up its place when the page is full', async () => {
  const { network, webRtc, platforms } = await meetingWithWebRtc();
  webRtc.cut.add(platforms[0]);
  await network.run(1000);
  for (let count = 1; count < MAX_OPEN; count++) openConnection(webRtc.classes[0], []);
  expect(openConnection(webRtc.classes[0], [])).toBeUndefined();
  await network.until(() => webRtc.made[0].closed, 8000);
  expect(openConnection(webRtc.classes[0], [])).toBeDefined();
});

test('a peer that keeps refusing is offered the same connection again', async () => {
  const quirk = { throwsIn: 'constructor' };
  const { network, webRtc, alice, bothOn } = await meetingWithWebRtc({ quirks: [{}, quirk] });
  await network.run(400_000);
  expect([webRtc.made.length, webRtcState(alice)]).toEqual([1, 'closed']);
  quirk.throwsIn = undefined;
  await bothOn('webrtc', 61_000);
  expect(webRtc.made).toHaveLength(2);
});

test('closed connections count until they are collected', () => {
  const kept = [];
  class Connection {}
  for (let each = openConnection(Connection, []); each; each = openConnection(Connection, [])) {
    kept.push(each.connection);
    each.count.open--;
  }
  expect(kept).toHaveLength(MAX_UNCOLLECTED);
});

test('a retry restarts ICE on the connection that it has, at growing intervals', async () => {
  const { network, webRtc, platforms, peers, bothOn } = await meetingWithWebRtc();
  webRtc.cut.add(platforms[0]);
  await network.run(10_000);
  expect(peers.map(webRtcState)).toEqual(['failed', 'failed']);
  await network.run(50_000);
  const early = webRtc.made[0].restarts;
  await network.run(400_000);
  expect([early >= 2 && early <= 3, webRtc.made[0].restarts <= 16]).toEqual([true, true]);
  webRtc.cut.clear();
  await bothOn('webrtc', 61_000);
  webRtc.forget();
  await bothOn('icefloe');
  await bothOn('webrtc', 17_000);
  expect(webRtc.made).toHaveLength(2);
});

test('a connection that has worked is replaced when two restarts do not bring it back', async () => {
  const { network, webRtc, platforms, bothOn } = await directMeeting();
  webRtc.cut.add(platforms[0]);
  await network.until(() => webRtc.made.length === 4);
  webRtc.cut.clear();
  await bothOn('webrtc', 3000);
  expect([webRtc.made[0].restarts, webRtc.open().length]).toEqual([2, 2]);
});

test.for([0, 1])('restartIce() on side %i tries for a data channel too', async (side) => {
  const { network, webRtc, platforms, peers, bothOn } = await meetingWithWebRtc();
  webRtc.cut.add(platforms[0]);
  await network.run(600_000);
  webRtc.forget();
  webRtc.cut.clear();
  peers[side].restartIce();
  await bothOn('webrtc', 2000);
});

test('signals that are lost are sent again', async () => {
  const { network, edge, bothOn } = await meetingWithWebRtc();
  const stop = edge.tap(() => 'drop');
  await network.run(2500);
  stop();
  await bothOn('webrtc', 2000);
});

describe('in Node', () => {
  test.for([
    ['restricted', 'restricted'],
    ['open', 'open'],
  ])('%s and %s homes need no connection', async (homes) => {
    const { network, webRtc, peers } = await meetingWithWebRtc({ homes });
    await network.run(300_000);
    expect([webRtc.made, peers.map(webRtcState)]).toEqual([[], ['not-needed', 'not-needed']]);
  });

  test.for([
    ['page', 'restricted'],
    ['restricted', 'page'],
  ])('a %s and a %s home use one', async (homes) => {
    await (await meetingWithWebRtc({ homes })).bothOn('webrtc', 3000);
  });
});

test.for([1, 'yes', null, {}])(
  'rtcPeerConnection: %j is refused before anything is opened',
  async (rtcPeerConnection) => {
    const options = { rtcPeerConnection };
    const { rooms, network, edge, platforms } = await meetingWithWebRtc();
    const [, { urls: server, username, credential }] = edge.iceServers();
    const access = { platform: platforms[0], username, credential };
    const { invite } = await network.until(host({ server: edge.iceServers()[1].webSocketUrl, ...access }));
    for (const call of [
      () => join(edge.url, rooms[0].name, options),
      () => host({ server, ...access, ...options }),
      () => dial(invite, { ...access, ...options }),
    ])
      await expect(call()).rejects.toThrow('rtcPeerConnection must be false, or an RTCPeerConnection class.');
  },
);
