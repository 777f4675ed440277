import { describe, expect, test } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { collect, record } from '../../support/agents.ts';
import { meetingPlace } from '../../support/invites.ts';
import { simulatedWebRtc } from '../../support/simulated-webrtc.ts';
import { limitLinks, patterned, sha256, sinksOn, source } from '../../support/streams.ts';
import { directMeeting, meetingWithWebRtc, webRtcState } from './setup.ts';

const relayedBy = ({ turn }) => turn.counters.bytesToPeers;
const TO_EDGE_AND_BACK = [
  ['path', 'icefloe'],
  ['path', 'webrtc'],
];

test('two pages meet on the edge, and then move to one unordered channel that resends nothing', async () => {
  const { network, alice, peers, webRtc, bothOn } = await meetingWithWebRtc();
  const events = record(alice, 'path', 'route', 'state');
  expect([alice.path, alice.route, webRtcState(alice), webRtc.made]).toEqual([
    'icefloe',
    'relayed',
    'connecting',
    [],
  ]);
  await bothOn('webrtc', 500);
  await network.run({ seconds: 600 });
  expect(events).toEqual([
    ['path', 'webrtc'],
    ['route', 'punched'],
  ]);
  expect(peers.map(webRtcState)).toEqual(['in-use', 'in-use']);
  expect(alice.roundTripTime).toBeCloseTo(20, 0);
  expect(webRtc.made).toHaveLength(2);
  for (const { channel, configuration, restarts } of webRtc.made) {
    expect(channel.options).toMatchObject({ ordered: false, maxRetransmits: 0 });
    expect([configuration, restarts]).toEqual([{ iceServers: [{ urls: 'stun:198.51.100.1:443' }] }, 0]);
  }
});

test('the first messages have arrived before any connection is made', async () => {
  const { network, peers, webRtc } = await meetingWithWebRtc();
  const heard = peers.map((peer) => collect(peer, 'message'));
  for (const peer of peers) peer.send(Uint8Array.of(1));
  await network.until(() => heard.flat().length === 2);
  expect(webRtc.made).toEqual([]);
});

test.for([
  [['host', 'host'], 'direct'],
  [['host', 'srflx'], 'punched'],
  [['prflx', 'host'], 'punched'],
  [['host', 'prflx'], 'punched'],
])('a pair of %s has the route %s', async ([types, route]) => {
  expect((await directMeeting({ quirks: [{ types }] })).alice.route).toBe(route);
});

test('a host and its guest move too', async () => {
  const { network, server, access } = await meetingPlace();
  const webRtc = simulatedWebRtc();
  const page = (own = access('page')) => ({ ...own, rtcPeerConnection: webRtc.classFor(own.platform) });
  const hosted = await network.until(host({ server, ...page() }));
  const toHost = await network.until(dial(hosted.invite, page()));
  await network.until(() => [toHost, hosted.peers[0]].every((peer) => peer?.path === 'webrtc'), 1000);
  expect(webRtc.made[0].configuration.iceServers).toEqual([{ urls: 'stun:198.51.100.1:443' }]);
  await network.until(Promise.all([toHost.close(), hosted.close()]));
  expect(webRtc.open()).toEqual([]);
});

test('once direct, under 1% of a transfer passes through the edge', async () => {
  const { network, edge, alice, bob } = await directMeeting({ webRtc: { rate: 50e6 } });
  const [before, start, sinks] = [relayedBy(edge), network.now, sinksOn(bob)];
  await network.until(alice.sendStream('file', source(10e6)));
  expect(await sinks[0].hash).toBe(sha256(patterned(10e6)));
  expect(relayedBy(edge) - before).toBeLessThan(1000);
  expect((10e6 * 8000) / (network.now - start)).toBeGreaterThan(0.8 * 50e6);
});

describe.for([
  ['both ways', [0, 1]],
  ['from the offerer', [0]],
  ['toward the offerer', [1]],
])('with the channel cut %s', ([, sides]) => {
  test.for([[[0]], [[1]], [[0, 1]]])(
    'streams from %j flow through the edge within 2 s, and come back',
    async ([senders]) => {
      const scene = await directMeeting({ webRtc: { rate: 2e6 } });
      const { network, peers, webRtc, platforms, events } = scene;
      limitLinks(scene.hosts, 2e6);
      const sinks = senders.map((side) => sinksOn(peers[1 - side]));
      const sending = Promise.all(senders.map((side) => peers[side].sendStream('file', source(4e6))));
      await network.run(2000);
      for (const side of sides) webRtc.cut.add(platforms[side]);
      await network.run(1400);
      const stuckAt = sinks.map(([sink]) => sink.bytes);
      await network.until(() => sinks.every(([sink], at) => sink.bytes > stuckAt[at] + 10_000), 600);
      expect(peers.map(({ path, route }) => `${path} ${route}`)).toEqual(Array(2).fill('icefloe relayed'));
      expect(peers.map(webRtcState)).toEqual(['silent', 'silent']);
      await network.run(2000);
      webRtc.cut.clear();
      await scene.bothOn('webrtc', 8000);
      await network.until(sending);
      for (const [sink] of sinks) expect(await sink.hash).toBe(sha256(patterned(4e6)));
      expect(events).toEqual([TO_EDGE_AND_BACK, TO_EDGE_AND_BACK]);
    },
  );

  test('a value sent on an idle link arrives within 2 s', async () => {
    const { network, alice, bob, webRtc, platforms } = await directMeeting();
    await network.run(60_000);
    for (const side of sides) webRtc.cut.add(platforms[side]);
    bob.channel('echo').handle((value) => value);
    expect(await network.until(alice.channel('echo').request('hello'), 2000)).toBe('hello');
  });
});

test('hearing from the peer does not keep a path alive on which nothing is acknowledged', async () => {
  const { network, alice, webRtc, platforms } = await directMeeting();
  // As if the peer went on sending there, and never said that it hears nothing.
  linkOf.get(alice).paths.webRtc.receiveSignal = () => {};
  webRtc.cut.add(platforms[0]);
  for (const end = network.now + 6500; network.now < end; await network.run(50)) {
    alice.send(Uint8Array.of(1));
    linkOf.get(alice).paths.webRtc.onOpened();
  }
  expect(alice.path).toBe('icefloe');
});

test.for(['idle', 'a game', 'a stream'])(
  'with %s and one packet in twenty lost, the path does not flap',
  async (load) => {
    const { network, alice, bob, webRtc, events } = await directMeeting({
      webRtc: { rate: 500_000 },
      each: [{ pathPolicy: 'direct' }],
    });
    webRtc.loss = 0.05;
    sinksOn(bob);
    if (load === 'a stream') alice.sendStream('bulk', source()).catch(() => {});
    for (const end = network.now + (load === 'idle' ? 3_600_000 : 200_000); network.now < end; ) {
      if (load === 'a game') alice.send(new Uint8Array(100));
      await network.run(load === 'a game' ? 50 : 10_000);
    }
    expect(events).toEqual([[], []]);
  },
);

test('a flood of datagrams fills a bounded queue, and probes that wait behind it are not taken for silence', async () => {
  const { network, alice, webRtc, events } = await directMeeting({ webRtc: { rate: 500_000 } });
  for (let round = 0; round < 100; round++) {
    while (alice.send(new Uint8Array(1150)));
    expect(webRtc.made[0].channel.bufferedAmount).toBeLessThan(260 * 1024);
    await network.run(200);
  }
  expect(events).toEqual([[], []]);
});

test('a page that stands still for a while does not take that for the silence of its path', async () => {
  const { network, alice, machines, events } = await directMeeting();
  alice.send(Uint8Array.of(1));
  machines[0].freeze();
  await network.run(1400);
  machines[0].resume();
  await network.run(10_000);
  expect(events).toEqual([[], []]);
});

test('a path that keeps failing is passed over for ever longer', async () => {
  const { network, alice, webRtc, platforms, bothOn } = await directMeeting();
  const stays = [];
  for (let round = 0; round < 5; round++) {
    webRtc.cut.add(platforms[0]);
    await bothOn('icefloe');
    const left = network.now;
    webRtc.cut.clear();
    await network.until(() => alice.path === 'webrtc');
    stays.push(network.now - left);
    await bothOn('webrtc');
  }
  expect([stays[0] <= 4000, stays[2] >= 8000, stays[4] >= 30_000]).toEqual([true, true, true]);
});

test.for([
  [45, 'webrtc', 'in-use'],
  [55, 'icefloe', 'slow'],
])(
  'beside an edge 40 ms away, a channel with a delay of %i ms leaves data on %s',
  async ([delay, path, state]) => {
    const { network, alice } = await meetingWithWebRtc({ webRtc: { delay } });
    await network.run(40);
    expect(alice.roundTripTime).toBe(40);
    await network.run(60_000);
    expect([alice.path, webRtcState(alice)]).toEqual([path, state]);
  },
);

test('a slow channel is better than none, until the edge is back', async () => {
  const { network, edge, bothOn, events } = await meetingWithWebRtc({ webRtc: { delay: 200 } });
  await network.run(10_000);
  await edge.stop();
  await bothOn('webrtc', 100);
  await network.run(120_000);
  await edge.start();
  await bothOn('icefloe', 20_000);
  expect(events).toEqual(Array(2).fill(TO_EDGE_AND_BACK.toReversed()));
});

test('with the edge killed nothing is interrupted, and once it is back it stands ready again', async () => {
  const { network, edge, alice, bob, rooms, errors, webRtc, platforms, events, bothOn } =
    await directMeeting();
  const heard = collect(bob, 'message');
  await edge.stop();
  for (let sent = 1; sent <= 600; sent++) {
    alice.send(Uint8Array.of(1));
    await network.run(500);
    expect(heard).toHaveLength(sent);
  }
  expect(rooms[0].state).toBe('reconnecting');
  await edge.start();
  await network.run(30_000);
  expect([events, errors, rooms[0].peers]).toEqual([[[], []], [[], []], [alice]]);
  webRtc.cut.add(platforms[0]);
  await bothOn('icefloe');
  alice.send(Uint8Array.of(1));
  await network.run(100);
  expect([heard.length, events[0]]).toEqual([601, [['path', 'icefloe']]]);
});

test('with both paths gone the peer is reconnecting, and either brings it back', async () => {
  const { network, edge, alice, webRtc, platforms } = await directMeeting();
  await edge.stop();
  webRtc.cut.add(platforms[0]);
  await network.until(() => alice.state === 'reconnecting', 7000);
  await network.run(45_000);
  webRtc.cut.clear();
  await network.until(() => alice.state === 'connected', 6000);
  expect(alice.path).toBe('webrtc');
});

describe('closing', () => {
  test.for(['running', 'dead'])(
    'with the edge %s, the last datagrams come before the goodbye',
    async (state) => {
      const { network, edge, alice, bob, webRtc } = await directMeeting({ webRtc: { delay: 40, rate: 1e6 } });
      if (state === 'dead') await edge.stop();
      const events = record(bob, 'message', 'path', 'close');
      alice.send(new Uint8Array(1));
      await network.run(100);
      for (let i = 0; i < 20; i++) alice.send(new Uint8Array(1150));
      await network.until(alice.close());
      await network.until(() => bob.state === 'closed', 100);
      await network.run(100);
      expect(events.map(([name]) => name)).toEqual([...Array(21).fill('message'), 'close']);
      expect([events.at(-1), webRtc.open()]).toEqual([['close', undefined], []]);
    },
  );

  test('the very first datagram on a channel is not overtaken by the goodbye on the edge', async () => {
    const { network, alice, bob } = await directMeeting({ webRtc: { delay: 40 } });
    const heard = collect(bob, 'message');
    alice.send(Uint8Array.of(1));
    void alice.close();
    await network.until(() => bob.state === 'closed');
    expect(heard).toHaveLength(1);
  });

  test.for([0, 500, 1500])(
    'a page whose WebSockets are cut %i ms before it is left, as in Firefox, closes in good order',
    async (time) => {
      const { network, machines, bob, events } = await directMeeting();
      machines[0].pageEvent('navigating');
      await network.run(30);
      machines[0].platform.connect = () => new Promise(() => {});
      machines[0].cut();
      await network.run(time);
      machines[0].pageEvent('hide');
      await network.until(() => bob.state === 'closed', 6000);
      await network.run(10);
      expect(events[1].at(-1)).toEqual(['close', undefined]);
    },
  );

  test("without an edge, a page's notice stands in for a goodbye that its browser has dropped", async () => {
    const { network, edge, machines, bob, events } = await directMeeting();
    await edge.stop();
    await network.run(20_000);
    machines[0].pageEvent('navigating');
    await network.run(30);
    machines[0].pageEvent('hide');
    await network.until(() => bob.state === 'closed', 4000);
    await network.run(10);
    expect(events[1].at(-1)).toEqual(['close', undefined]);
  });

  test('a page that is left closes its connection in that step', async () => {
    const { network, machines, webRtc, bob, events } = await directMeeting();
    machines[0].pageEvent('hide');
    expect(webRtc.made[0].closed).toBe(true);
    await network.until(() => bob.state === 'closed', 1000);
    await network.run(10);
    expect(events[1].at(-1)).toEqual(['close', undefined]);
  });

  test.for([0, 40, 80, 100, 130, 170, 200, 1000])(
    '%i ms after the meeting leaves nothing open',
    async (time) => {
      const { network, rooms, hosts, webRtc } = await meetingWithWebRtc();
      await network.run(time);
      await network.until(Promise.all(rooms.map((room) => room.close())));
      for (const { resources } of hosts) expect(resources).toEqual({ timers: 0, sockets: 0, connections: 0 });
      await network.run(200_000);
      expect(webRtc.open()).toEqual([]);
    },
  );
});
