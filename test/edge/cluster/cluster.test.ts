import { expect, test } from 'vitest';
import { Cluster } from '../../../edge/cluster/cluster.ts';
import { parseRedisUrl } from '../../../edge/cluster/redis-url.ts';
import { DEFAULT_SIGNALING_LIMITS, SignalingCounters } from '../../../edge/signaling/limits.ts';
import { Rooms } from '../../../edge/signaling/rooms.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { simulatedRedis } from '../../support/simulated-redis.ts';

function world() {
  const network = new SimulatedNetwork();
  const host = network.addHost({ addresses: ['11.0.0.1'] });
  const redis = simulatedRedis(host);
  /** `rewrite` changes each message that the edge publishes or gets. */
  async function addEdge({ rewrite = (text) => text, ...options } = {}) {
    const bus = redis.bus();
    const { publish } = bus;
    const publishedAt = [];
    bus.publish = (channel, text) => publishedAt.push(network.now) && publish(channel, rewrite(text));
    const cluster = new Cluster(host, bus, { realm: 'test', relays: [], ...options });
    const { onMessage } = bus;
    bus.onMessage = (channel, text) => onMessage(channel, rewrite(text));
    const rooms = new Rooms(DEFAULT_SIGNALING_LIMITS, new SignalingCounters(), cluster);
    await network.until(() => cluster.available);
    const enter = (room, id) =>
      new Promise((welcome, reject) =>
        rooms
          .enter(
            room,
            { id, welcome: (others) => welcome(others.map((other) => other.id)), send() {}, signal() {} },
            { time: 0, isWanted: () => true, requireAllowed() {} },
          )
          .catch(reject),
      );
    return { cluster, publishedAt, enter, join: (room, id) => network.until(enter(room, id)) };
  }
  return { network, redis, addEdge };
}

test('deployments on two databases stay apart, and a join does not wait for the other', async () => {
  const { network, addEdge } = world();
  const [production, sibling, staging] = [await addEdge(), await addEdge(), await addEdge({ database: 1 })];
  await production.join('lobby', 'ada');
  const before = network.now;
  expect([await staging.join('lobby', 'eve'), await sibling.join('lobby', 'bob')]).toEqual([[], ['ada']]);
  expect(network.now - before).toBeLessThan(100);
  expect([production, staging].map(({ cluster }) => cluster.siblings)).toEqual([1, 0]);
});

test('an edge whose messages name no database is heard', async () => {
  const { addEdge } = world();
  const released = await addEdge({ rewrite: (text) => text.replace(/,"db":\d+/, '') });
  await released.join('lobby', 'ada');
  expect(await (await addEdge({ database: 3 })).join('lobby', 'bob')).toEqual(['ada']);
});

test('a sibling that comes has the rooms asked about a few at a time, and a join need not wait its turn', async () => {
  const { network, redis, addEdge } = world();
  const busy = await addEdge();
  await network.until(Promise.all(Array.from({ length: 2000 }, (_, i) => busy.enter(`room ${i}`, 'ada'))));
  busy.publishedAt.length = 0;
  const sibling = await addEdge();
  await network.run({ seconds: 1 });
  const atOnce = Math.max(
    ...busy.publishedAt.map((time) => busy.publishedAt.lastIndexOf(time) - busy.publishedAt.indexOf(time)),
  );
  expect(busy.publishedAt.length).toBeGreaterThan(2000);
  expect(atOnce).toBeLessThan(60);

  redis.stop();
  redis.start();
  await network.run({ milliseconds: 10 });
  const before = network.now;
  expect(await busy.join('room 1999', 'bob')).toEqual(['ada']);
  expect(network.now - before).toBeLessThan(20);
  await network.run({ seconds: 1 });
  expect(await sibling.join('room 1998', 'bob')).toEqual(['ada']);
});

test("a change of an edge's relay addresses reaches its siblings", async () => {
  const { network, addEdge } = world();
  const [home, other] = [await addEdge(), await addEdge()];
  await network.run({ seconds: 2 });
  const told = [];
  other.cluster.on('siblings', (relays) => told.push(relays));
  const relays = [{ address: '14.0.0.1', ports: { from: 1, to: 2 } }];
  home.cluster.setRelays(relays);
  await network.run({ seconds: 3 });
  expect(told).toEqual([relays]);
});

test.each([
  ['redis://cache', 0, { host: 'cache' }],
  [
    'REDISS://:p%25@cache:1/2',
    2,
    { host: 'cache', port: 1, username: '', password: 'p%', tls: { servername: 'cache' } },
  ],
  ['rediss://[::1]?db=4', 4, { host: '::1', tls: {} }],
  [
    'redis://cache?ssl=true&family=6&password=007',
    0,
    { host: 'cache', family: 6, password: '007', tls: { servername: 'cache' } },
  ],
  ['redis://cache?tls=false&connectTimeout=5000', 0, { host: 'cache', connectTimeout: 5000 }],
])('%s is database %i of %j', (url, database, options) =>
  expect(parseRedisUrl(url)).toEqual({ database, options }),
);
