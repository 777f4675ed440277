// How streams use a simulated line. The benchmark measures the same on a real one.
import { expect, test } from 'vitest';
import { join, systemPlatform } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { withTicks } from '../../../src/platform/browser/ticks.ts';
import { addHome } from '../../support/agents.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { outcome, patterned, sha256, sinksOn, source } from '../../support/streams.ts';

const statsOf = (peer) => [...peer.getStats().values()].find(({ type }) => type === 'transport');

/** The first member is behind the line. `adapt` may change each platform. */
async function onLine({
  rate,
  roundTrip,
  loss = 0,
  homes = ['open', 'open'],
  adapt = (platform) => platform,
}) {
  const network = new SimulatedNetwork({ delay: roundTrip / (homes[0] === 'page' ? 4 : 2) });
  const edge = await simulatedEdge(network);
  const hosts = homes.map((kind, at) => addHome(network, kind, at + 1));
  // The faster cipher, where there is one, only shortens the test.
  const platforms = hosts.map((host, at) =>
    adapt({ ...host, packetCipher: systemPlatform.packetCipher }, at),
  );
  const rooms = await network.until(
    Promise.all(platforms.map((platform) => join(edge.url, 'lobby', { platform }))),
  );
  await network.run(4000);
  hosts[0].setLink({ rate: rate * 1e6, queue: roundTrip });
  network.conditions.loss = loss;
  const toOthers = rooms.slice(1).map((room) => rooms[0].peers.find(({ id }) => id === room.id));
  const fromFirst = rooms.slice(1).map((room) => room.peers.find(({ id }) => id === rooms[0].id));
  const sinks = fromFirst.map(sinksOn);
  const flood = (peer = toOthers[0]) => void outcome(peer.sendStream('bulk', source()));
  /** Each stream's share of the line during the next seconds. */
  async function shares(seconds) {
    const before = sinks.flat().map(({ bytes }) => bytes);
    await network.run({ seconds });
    return sinks.flat().map(({ bytes }, at) => ((bytes - (before[at] ?? 0)) * 8) / (seconds * rate * 1e6));
  }
  return { network, edge, hosts, rooms, toOthers, fromFirst, sinks, flood, shares };
}

test.each([
  [20, 40, 0, 0.88],
  [10, 80, 0.01, 0.85],
  [10, 200, 0.03, 0.7],
  [0.2, 300, 0, 0.75],
])(
  'at %f Mbit/s, %i ms and a loss of %f, a stream carries %f of the line',
  async (rate, roundTrip, loss, least) => {
    const { flood, shares, toOthers } = await onLine({ rate, roundTrip, loss });
    flood();
    const [share] = await shares(12);
    expect(share).toBeGreaterThan(least);
    expect(share).toBeLessThan(1);
    const stats = statsOf(toOthers[0]);
    expect(stats.availableOutgoingBitrate / (rate * 1e6)).toBeCloseTo(1, 0.5);
    expect(stats.smoothedRoundTripTime * 1000).toBeGreaterThanOrEqual(roundTrip);
    expect(stats.bufferedAmount).toBeGreaterThan(0);
    if (loss > 0) expect(stats.packetsLost).toBeGreaterThan(50);
  },
);

test('a stream follows a line that slows down and speeds up again', async () => {
  const { network, hosts, flood, shares, toOthers } = await onLine({ rate: 10, roundTrip: 40 });
  flood();
  await network.run(2000);
  hosts[0].setLink({ rate: 1e6, queue: 400 });
  await network.run(5000);
  expect(statsOf(toOthers[0]).smoothedRoundTripTime).toBeLessThan(0.15);
  hosts[0].setLink({ rate: 10e6, queue: 40 });
  await network.run(5000);
  expect((await shares(2))[0]).toBeGreaterThan(0.8);
});

test('jitter that reorders every packet is taken neither for loss nor for a queue', async () => {
  const { network, flood, shares } = await onLine({ rate: 10, roundTrip: 40 });
  network.conditions.jitter = 20;
  flood();
  expect((await shares(5))[0]).toBeGreaterThan(0.7);
});

test.each([
  ['to one peer', ['open', 'open'], 0.45],
  ['to two peers', ['open', 'open', 'open'], 0.3],
])('of two streams %s, the later one gets its share', async (_, homes, least) => {
  const { network, flood, shares, toOthers } = await onLine({ rate: 10, roundTrip: 40, homes });
  flood();
  await network.run(2000);
  flood(toOthers.at(-1));
  expect(Math.min(...(await shares(10)))).toBeGreaterThan(least);
});

test('a small value beside twenty full streams takes little longer than on an idle line', async () => {
  const { network, flood, toOthers, fromFirst } = await onLine({ rate: 20, roundTrip: 40 });
  fromFirst[0].channel('x').handle(() => 1);
  for (let i = 0; i < 20; i++) flood();
  const times = [];
  for (let i = 0; i < 41; i++) {
    await network.run(37);
    const start = network.now;
    await network.until(toOthers[0].channel('x').request(1));
    times.push(network.now - start);
  }
  expect(times.sort((a, b) => a - b)[20]).toBeLessThan(1.3 * 40);
});

test.each([[[0]], [[1]], [[0, 1]]])(
  'with the tabs %j hidden, a stream keeps most of its rate',
  async (hiddenOnes) => {
    let hidden = false;
    const adapt = (platform, at) => {
      const setTimer = (delay, callback) =>
        platform.setTimer(hidden && hiddenOnes.includes(at) ? 60_000 : Math.max(delay, 4), callback);
      return withTicks({ ...platform, setTimer });
    };
    const { flood, shares } = await onLine({ rate: 10, roundTrip: 40, homes: ['page', 'page'], adapt });
    hidden = true;
    flood();
    expect((await shares(12))[0]).toBeGreaterThan(0.8);
  },
);

test('while a page streams to three peers, its datagrams to a fourth are never refused', async () => {
  const { network, flood, shares, toOthers } = await onLine({
    rate: 10,
    roundTrip: 200,
    homes: Array(5).fill('page'),
  });
  for (const peer of toOthers.slice(0, 3)) flood(peer);
  for (let i = 0; i < 500; i++) {
    expect(toOthers[3].send(new Uint8Array(1150))).toBe(true);
    await network.run(10);
  }
  const [...each] = await shares(3);
  expect(Math.min(...each)).toBeGreaterThan(0.1);
  expect(each.reduce((sum, share) => sum + share)).toBeGreaterThan(0.8);
});

test('100 MB arrive whole while the edge is killed, an address changes, and the route becomes direct', async () => {
  const { network, edge, hosts, toOthers, sinks } = await onLine({ rate: 200, roundTrip: 20 });
  const [peer] = toOthers;
  const unblock = network.intercept(({ sender, receiver }) =>
    hosts.includes(sender) && hosts.includes(receiver) ? 'drop' : undefined,
  );
  await network.until(() => peer.route === 'relayed' && peer.state === 'connected');
  const sending = peer.sendStream('file', source(100e6));
  const reach = (bytes) => network.until(() => sinks[0][0]?.bytes >= bytes);
  await reach(5e6);
  await edge.stop();
  await network.run(3000);
  await edge.start();
  await reach(15e6);
  expect(peer.route).toBe('relayed');
  hosts[0].setAddresses(['203.0.113.77']);
  await reach(25e6);
  unblock();
  peer.restartIce();
  await network.until(sending);
  expect([peer.route, await sinks[0][0].hash]).toEqual(['direct', sha256(patterned(100e6))]);
});
