// Channels, requests, streams, metadata, identity and direct paths between a release that has them and today's code.
import { describe, expect, test } from 'vitest';
import { createToken } from '../../edge/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { addHome, collect, expectNothingLeft } from '../support/agents.ts';
import { simulatedWebRtc } from '../support/simulated-webrtc.ts';
import { outcome, patterned, sha256, sink, sinksOn, source, thrownBy } from '../support/streams.ts';
import { BOTH_WAYS, current, hasChannels } from './versions.ts';

const secret = 'the secret of a simulated edge';
const VALUES = [
  'text \ud83d',
  patterned(100_000),
  { list: [1, -0, Number.NaN, null, '~3'], 20: patterned(2), 3: patterned(3), deep: { on: true } },
];

/** A member of each version, of which the first is the one that offers. */
async function meet(versions, { homes = ['page', 'open'], options = () => ({}) } = {}) {
  for (let seed = 1; ; seed++) {
    const network = new SimulatedNetwork({ seed });
    const edge = await network.addEdge({ secret });
    const webRtc = simulatedWebRtc({ seed });
    const hosts = homes.map((kind, at) => addHome(network, kind, at + 1));
    const exp = hosts[0].unixTime() / 1000 + 3600;
    const rooms = [];
    for (const [at, platform] of hosts.entries()) {
      const token = await createToken(secret, { exp, room: 'lobby', peerIdentity: `user ${at}` });
      const own = { platform, token, metadata: { at }, ...options(webRtc, platform) };
      rooms.push(await network.until(versions[at].load().join(edge.url, 'lobby', own)));
    }
    if (rooms[0].id > rooms[1].id) continue;
    await network.until(() => rooms.every(({ peers }) => peers.length === 1));
    const peers = rooms.map((room) => room.peers[0]);
    const ours = versions.indexOf(current);
    return { network, edge, webRtc, hosts, rooms, peers, today: peers[ours], old: peers[1 - ours] };
  }
}

async function expectAllToFlow(network, from, to) {
  const [heard, sinks] = [collect(to.channel('values'), 'message'), sinksOn(to)];
  to.channel('ask').handle((value) => (value === 'fail' ? Promise.reject(new Error()) : value));
  for (const value of VALUES) void from.channel('values').send(value);
  expect(await network.until(from.channel('ask').request(VALUES[2]))).toEqual(VALUES[2]);
  expect(await network.until(outcome(from.channel('ask').request('fail')))).toBe('handler-failed');
  await network.until(from.sendStream('file', source(300_000)));
  await network.until(() => heard.length === VALUES.length);
  expect([heard, await sinks[0].hash]).toEqual([VALUES, sha256(patterned(300_000))]);
}

describe.each(BOTH_WAYS.filter((versions) => versions.every(hasChannels)))(
  '$0.name offers to $1.name',
  (...versions) => {
    test('they read each other’s metadata, identity and limit on values', async () => {
      const { peers } = await meet(versions, { options: () => ({ maxValueSize: 1000 }) });
      expect(peers).toMatchObject(
        [1, 0].map((at) => ({ metadata: { at }, identity: `user ${at}`, supportsChannels: true })),
      );
      for (const peer of peers)
        expect(thrownBy(() => peer.channel('x').send(new Uint8Array(1001))).code).toBe('value-too-large');
    });

    test('values, requests and streams go both ways on a lossy line', async () => {
      const { network, hosts, rooms, peers } = await meet(versions);
      network.conditions.loss = 0.1;
      await expectAllToFlow(network, ...peers);
      await expectAllToFlow(network, ...peers.toReversed());
      network.conditions.loss = 0;
      await network.run(3000);
      await expectNothingLeft(network, rooms, hosts);
    });

    test('a stream has a label and metadata, goes both ways, and can be aborted', async () => {
      const { network, peers } = await meet(versions);
      const incoming = collect(peers[1], 'stream');
      const ours = peers[0].openStream('both', { metadata: [7] });
      const theirs = await network.until(() => incoming[0]);
      const read = [outcome(sink(theirs.readable).hash), sink(ours.readable).hash];
      await network.until(Promise.all([ours.writable.abort(), source(5000).pipeTo(theirs.writable)]));
      expect([theirs.label, theirs.metadata, ...(await network.until(Promise.all(read)))]).toEqual([
        'both',
        [7],
        'stream-aborted',
        sha256(patterned(5000)),
      ]);
    });

    test('they move to a data channel, and back when it is cut', async () => {
      const options = (webRtc, platform) => ({ rtcPeerConnection: webRtc.classFor(platform) });
      const { network, webRtc, hosts, peers } = await meet(versions, { homes: ['page', 'page'], options });
      await network.until(() => peers.every(({ path }) => path === 'webrtc'));
      await expectAllToFlow(network, ...peers);
      webRtc.cut.add(hosts[0]);
      await expectAllToFlow(network, ...peers.toReversed());
      await network.until(() => peers.every(({ path }) => path === 'icefloe'));
    });

    test.each([0, 1])('a close by side %i delivers what was sent, and has no reason', async (side) => {
      const { network, peers } = await meet(versions);
      const [heard, closes] = [
        collect(peers[1 - side].channel('x'), 'message'),
        peers.map((peer) => collect(peer, 'close')),
      ];
      void peers[side].channel('x').send(patterned(200_000));
      await network.until(peers[side].close());
      await network.run(2000);
      expect([heard.length, closes]).toEqual([1, [[undefined], [undefined]]]);
    });

    test('the release is sent no cancellation, which it would take for a violation', async () => {
      const { network, today, old } = await meet(versions);
      const stop = new AbortController();
      old.channel('x').handle((waits) => (waits ? new Promise(() => {}) : 'answer'));
      void outcome(today.channel('x').request(true, { signal: stop.signal }));
      stop.abort();
      expect(await network.until(today.channel('x').request(false))).toBe('answer');
    });

    test('a member of the release that was too slow comes back', async () => {
      const { network, rooms, today } = await meet(versions, { homes: ['open', 'open'] });
      await network.run(3000);
      const unblock = network.intercept(({ data }) => (data[0] === 7 ? 'drop' : undefined));
      void today.channel('x').send(1);
      await network.until(() => rooms.every(({ peers }) => peers.length === 0));
      unblock();
      await network.until(() => rooms.every(({ peers }) => peers.length === 1), 10_000);
      await expectAllToFlow(network, rooms[0].peers[0], rooms[1].peers[0]);
    });

    test('a guest of one version and a host of the other have all of it too', async () => {
      const network = new SimulatedNetwork();
      const { url } = await network.addEdge();
      const [platform, page] = ['open', 'page'].map((kind, at) => addHome(network, kind, at + 1));
      const hosted = await network.until(
        versions[1].load().host({ server: url, platform, metadata: 'host' }),
      );
      const toHost = await network.until(versions[0].load().dial(hosted.invite, { platform: page }));
      const toGuest = await network.until(() => hosted.peers[0]);
      expect(toHost.metadata).toBe('host');
      await expectAllToFlow(network, toHost, toGuest);
      await expectAllToFlow(network, toGuest, toHost);
    });
  },
);
