// needs: cc
import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadAddon } from '../../../src/platform/node/batch/addon.ts';
import { BatchBackend } from '../../../src/platform/node/batch/backend.ts';
import { bindUdp } from '../../../src/platform/node/udp.ts';
import { encodeMessage } from '../../../src/stun/encode.ts';

// sanitizer.long.test.ts runs this file again with an addon of its own.
const BACKENDS = { dgram: bindUdp, batch: new BatchBackend(loadAddon(process.env.TEST_ADDON)).bind };
const CHECK = encodeMessage({ method: 1, class: 'request', transactionId: new Uint8Array(12) });
const ROOMY = { receiveBufferSize: 4 << 20 };

const filled = (length, seed) => Uint8Array.from({ length }, (_, i) => seed + i * 7);
const hex = (bytes) => Buffer.from(bytes).toString('hex');

/** The next `count` datagrams of a socket. */
function receive(socket, count = 1) {
  const received = [];
  return new Promise((resolve) => {
    socket.onDatagram = (data, from) => {
      if (received.push({ data: hex(data), from }) === count) resolve(received);
    };
  });
}

const CASES = Object.keys(BACKENDS).flatMap((backend) => [
  [backend, '127.0.0.1', '::1'],
  [backend, '::1', '127.0.0.1'],
]);

describe.each(CASES)('%s on %s', (backend, address, otherFamily) => {
  async function open(options, bind = BACKENDS[backend], local = { address, port: 0 }) {
    const socket = await bind(local, options);
    onTestFinished(() => socket.close());
    return socket;
  }

  test.each([0, 1, 1200, 1473, 9000, 65_507])('carries %i bytes to and from node:dgram', async (length) => {
    const [ours, theirs] = [await open(), await open({}, bindUdp)];
    const data = filled(length, 1);
    expect(ours.send(data, theirs.local)).toBe(true);
    expect(await receive(theirs)).toEqual([{ data: hex(data), from: ours.local }]);
    theirs.send(data, ours.local);
    expect(await receive(ours)).toEqual([{ data: hex(data), from: theirs.local }]);
  });

  test('is done with the data when send returns', async () => {
    const [a, b] = [await open(), await open()];
    const data = Uint8Array.of(1, 2, 3);
    a.send(data, b.local);
    data.fill(0);
    expect((await receive(b))[0].data).toBe('010203');
  });

  test('keeps the bounds and order of a burst of mixed lengths to several peers', async () => {
    const sender = await open();
    const peers = [await open(ROOMY), await open(ROOMY, bindUdp)];
    const lengths = [...Array(70).fill(100), 40, 100, 100, 0, 0, 200, 100, 100, 1472, 1472, 1473, 1473, 1];
    const burst = (peer) => lengths.map((length, i) => filled(length, i + peer));
    for (const i of lengths.keys()) {
      for (const [index, peer] of peers.entries()) sender.send(burst(index)[i], peer.local);
    }
    const received = await Promise.all(peers.map((peer) => receive(peer, lengths.length)));
    expect(received.map((list) => list.map(({ data }) => data))).toEqual(
      [0, 1].map((i) => burst(i).map(hex)),
    );
  });

  test.each([
    { sockets: 300, each: 4, length: 20 },
    { sockets: 30, each: 1, length: 60_000 },
  ])('gives each of $sockets sockets its own when all send at once', async ({ sockets, each, length }) => {
    const all = await Promise.all(Array.from({ length: sockets }, () => open()));
    const after = (i) => all[(i + 1) % sockets];
    for (let round = 0; round < each; round++) {
      for (const [i, socket] of all.entries()) socket.send(filled(length, i + round), after(i).local);
    }
    const received = await Promise.all(all.map((_, i) => receive(after(i), each)));
    for (const [i, list] of received.entries()) {
      expect(list).toEqual(
        list.map((_, round) => ({ data: hex(filled(length, i + round)), from: all[i].local })),
      );
    }
  });

  test('a socket that is never idle does not starve another', async () => {
    const [busy, quiet] = [await open(), await open()];
    busy.onDatagram = (data) => busy.send(data, busy.local);
    for (let i = 0; i < 100; i++) busy.send(CHECK, busy.local);
    for (let i = 0; i < 20; i++) {
      quiet.send(Uint8Array.of(i), quiet.local);
      expect((await receive(quiet))[0].data).toBe(hex([i]));
    }
  });

  test('refuses what no datagram can carry or reach', async () => {
    const socket = await open();
    expect(socket.send(new Uint8Array(65_508), socket.local)).toBe(false);
    for (const port of [0, -1, 65_536, 1.5]) expect(socket.send(CHECK, { address, port })).toBe(false);
  });

  test('reports a check that the system refuses, later, and sends the rest', async () => {
    const [a, b] = [await open(), await open()];
    const unreachable = { address: otherFamily, port: b.local.port };
    const reports = [];
    const reported = new Promise((resolve) => {
      a.onUnreachable = (peer, { code }) => reports.push({ peer, code }) === 2 && resolve();
    });
    for (const to of [b.local, unreachable, unreachable, b.local]) a.send(CHECK, to);
    expect(reports).toEqual([]);
    await Promise.all([receive(b, 2), reported]);
    expect(reports).toEqual(Array(2).fill({ peer: unreachable, code: 'unreachable' }));
  });

  test('says when the port is taken, and frees it on close', async () => {
    const first = await open();
    await expect(BACKENDS[backend](first.local)).rejects.toMatchObject({ code: 'address-in-use' });
    await first.close();
    expect(first.send(CHECK, first.local)).toBe(false);
    expect((await open({}, undefined, first.local)).local).toEqual(first.local);
  });

  test('says when the address is not of this machine', async () => {
    const foreign = { address: address === '::1' ? '2001:db8::99' : '192.0.2.99', port: 0 };
    await expect(BACKENDS[backend](foreign)).rejects.toMatchObject({
      code: 'cannot-listen',
      message: expect.stringContaining('EADDRNOTAVAIL'),
    });
  });

  test('sends what it was given before it closes', async () => {
    const [a, b] = [await open(), await open()];
    const received = receive(b);
    a.send(CHECK, b.local);
    await a.close();
    expect((await received)[0].data).toBe(hex(CHECK));
  });

  test('hears nothing once closed, and leaves nothing to the next socket', async () => {
    const [a, b] = [await open(), await open()];
    let heard = 0;
    const opened = new Promise((resolve) => {
      b.onDatagram = () => {
        heard++;
        void b.close();
        resolve(BACKENDS[backend]({ address, port: 0 }));
      };
    });
    for (let i = 0; i < 5; i++) a.send(CHECK, b.local);
    const next = await opened;
    a.send(Uint8Array.of(9), next.local);
    expect((await receive(next))[0].data).toBe('09');
    expect(heard).toBe(1);
    await next.close();
  });
});

test.each([
  ['dgram', () => bindUdp],
  ['batch', () => new BatchBackend(loadAddon(process.env.TEST_ADDON), 'at-once').bind],
])(
  'with %s, an application’s handler runs in the context in which its socket was opened',
  async (_, make) => {
    const tenant = new AsyncLocalStorage();
    const bind = tenant.run('first', make);
    const open = (name) => tenant.run(name, () => bind({ address: '127.0.0.1', port: 0 }));
    const sockets = [await open('alice'), await open('bob'), await open(undefined)];
    onTestFinished(() => Promise.all(sockets.map((socket) => socket.close())));
    const stores = sockets.map(
      (socket) =>
        new Promise((resolve) => {
          socket.onDatagram = () => queueMicrotask(() => resolve(tenant.getStore()));
        }),
    );
    for (const { local } of sockets) sockets[0].send(CHECK, local);
    expect(await Promise.all(stores)).toEqual(['alice', 'bob', undefined]);
  },
);
