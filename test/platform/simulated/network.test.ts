import { describe, expect, test } from 'vitest';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { concat } from '../../../src/support/bytes.ts';
import { NEVER, population } from '../../support/turn.ts';

/** Sends 2,000 numbered datagrams 1 ms apart, and gives the number and the delay of each that arrives. */
async function volley(options) {
  const { network, peer } = population(new SimulatedNetwork(options));
  const [a, b] = [await peer(), await peer()];
  const arrivals = [];
  b.socket.onDatagram = ([high, low]) => arrivals.push({ n: high * 256 + low, at: network.now });
  for (let n = 0; n < 2000; n++) a.host.setTimer(n, () => a.socket.send(Uint8Array.of(n >> 8, n), b.at));
  await network.run({ seconds: 3 });
  return arrivals.map(({ n, at }) => ({ n, delay: at - n }));
}

describe('datagrams', () => {
  test('arrive once, in order and after the delay, unless told otherwise', async () => {
    expect(await volley({ delay: 25 })).toEqual(Array.from({ length: 2000 }, (_, n) => ({ n, delay: 25 })));
  });

  test('are lost, duplicated and held back as often as asked', async () => {
    expect((await volley({ loss: 0.2 })).length / 2000).toBeCloseTo(0.8, 1);
    expect((await volley({ duplication: 0.2 })).length / 2000).toBeCloseTo(1.2, 1);
    const reordered = await volley({ reordering: 0.2 });
    expect(reordered.filter(({ delay }) => delay > 10).length / 2000).toBeCloseTo(0.2, 1);
    expect(reordered.some(({ n }, i) => n < reordered[i - 1]?.n)).toBe(true);
  });

  test('meet the same fates under the same seed, and others under another', async () => {
    const run = (seed) => volley({ seed, loss: 0.1, jitter: 20, duplication: 0.1, reordering: 0.1 });
    expect(await run(7)).toEqual(await run(7));
    expect(await run(7)).not.toEqual(await run(8));
  });

  test('can be dropped or delayed singly, and are spoiled for a handler that keeps them', async () => {
    const { network, peer, settle } = population(new SimulatedNetwork());
    const [a, b] = [await peer(), await peer()];
    const kept = [];
    b.socket.onDatagram = (data) => kept.push([data[0], data]);
    network.dropNext({ from: a.host, to: b.host });
    network.intercept(({ data }) => (data[0] === 2 ? { delay: 5 } : undefined));
    for (const n of [1, 2, 3]) a.socket.send(Uint8Array.of(n), b.at);
    await settle();
    expect(kept).toEqual([3, 2].map((n) => [n, Uint8Array.of(0xee)]));
  });
});

test('timers fire in order of time and then of setting, with promises settled between them', async () => {
  const network = new SimulatedNetwork();
  const host = network.addHost({ addresses: [] });
  const log = [];
  host.setTimer(86_400_000, () => log.push('a day'));
  host.setTimer(5, () => Promise.resolve().then(() => log.push('first')));
  host.setTimer(5, () => log.push('second'));
  host.setTimer(1, () => log.push('cancelled'))();
  await network.until(() => log.length === 3, { seconds: 90_000 });
  expect([log, network.now, host.resources.timers]).toEqual([['first', 'second', 'a day'], 86_400_000, 0]);
  await expect(network.until(new Promise(() => {}))).rejects.toMatchObject({ code: 'simulation-limit' });
});

test('a port is bound once, on an address that the host has', async () => {
  const { bind } = new SimulatedNetwork().addHost({ addresses: ['10.0.0.1'] });
  await bind({ address: '10.0.0.1', port: 9 });
  await bind({ address: '::', port: 9 });
  await expect(bind({ address: '0.0.0.0', port: 9 })).rejects.toMatchObject({ code: 'address-in-use' });
  await expect(bind({ address: '10.0.0.2', port: 9 })).rejects.toMatchObject({ code: 'cannot-listen' });
});

test('a page has WebSockets and nothing else', async () => {
  const page = new SimulatedNetwork().addHost({ addresses: ['10.0.0.1'], page: true });
  expect([page.bind, page.listen, page.localAddresses()]).toEqual([undefined, undefined, []]);
  await expect(page.connect({ transport: 'tcp', host: '10.0.0.1', port: 1 }, NEVER)).rejects.toThrow(
    'cannot open TCP',
  );
});

test.each([{ loss: 10 }, { delay: -1 }, { jitter: Number.NaN }])(
  'the conditions %o are refused',
  (conditions) => {
    expect(() => new SimulatedNetwork(conditions)).toThrow(Object.keys(conditions)[0]);
  },
);

describe('a connection', () => {
  async function connected(options) {
    const world = population(new SimulatedNetwork(options));
    const [client, server] = [world.addHost(), world.addHost({ name: 'server.test' })];
    const [chunks, closes] = [[], []];
    await server.listen({ address: '0.0.0.0', port: 80 }, (far) => {
      far.onData = (data) => chunks.push(Uint8Array.from(data));
      far.onClose = (reason) => closes.push(reason?.code);
    });
    const near = await world.network.until(
      client.connect({ transport: 'tcp', host: 'server.test', port: 80 }, NEVER),
    );
    return { ...world, client, server, near, chunks, closes };
  }

  test('cuts writes up, and delivers every byte in order before its end, under loss and jitter', async () => {
    const { network, near, chunks, closes } = await connected({ loss: 0.2, jitter: 33 });
    const writes = Array.from({ length: 500 }, (_, n) => Uint8Array.of(n, n >> 8, 7));
    for (const data of writes) {
      near.write(data);
      await network.run({ milliseconds: 0.7 });
    }
    void near.close();
    await network.until(() => closes.length > 0);
    expect([concat(...chunks), closes]).toEqual([concat(...writes), [undefined]]);
    expect(chunks.length).toBeGreaterThan(500);
  });

  test('piles up at the sender while the other side does not read, and can be cut', async () => {
    const { client, server, near, chunks, closes, settle } = await connected();
    server.setReading(false);
    near.write(new Uint8Array(100));
    await settle();
    expect([near.queued, chunks]).toEqual([100, []]);
    server.setReading(true);
    expect([near.queued, concat(...chunks).length]).toEqual([0, 100]);
    client.cutConnections();
    await settle();
    expect(closes).toEqual(['connection-lost']);
  });
});

describe('time', () => {
  test.each([0, 1e-13, 1e-6, Number.NaN])(
    'passes though a timer of %d ms keeps setting itself',
    async (delay) => {
      const network = new SimulatedNetwork();
      const host = network.addHost({ addresses: [] });
      await network.run(36_543.21);
      const again = () => host.setTimer(delay, again);
      again();
      await network.run(100);
      expect(network.now).toBe(36_643.21);
    },
  );

  test('moves for a delay that the addition would round away', async () => {
    const network = new SimulatedNetwork();
    await network.run(36_543.21);
    await network.until(
      new Promise((resolve) => network.addHost({ addresses: [] }).setTimer(1e-13, resolve)),
    );
    expect(network.now).toBeGreaterThan(36_543.21);
  });

  test.each([undefined, '500', -1, Number.NaN, {}, { minutes: 1 }, { seconds: Number.NaN }])(
    'is not given as %j',
    (duration) =>
      expect(new SimulatedNetwork().run(duration)).rejects.toMatchObject({ code: 'invalid-argument' }),
  );
});
