import { describe, expect, test } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { addTurnServer, NOTHING_HELD, population, turnWorld, URLS } from '../support/turn.ts';

const bytes = (length) => Uint8Array.from({ length }, (_, i) => 200 + i);

describe.each(Object.entries(URLS))('over %s', (transport, url) => {
  test('datagrams of every small size and of the largest come back byte for byte', async () => {
    const world = await turnWorld({ network: { jitter: transport === 'udp' ? 0 : 7 } });
    const peer = await world.peer({ echo: true });
    const host = world.addHost({ page: transport === 'websocket' });
    const { allocation, inbox } = await world.client(url, { host });
    const sizes = [0, 1, 2, 3, 4, 5, 13, 1200, 65_456];
    for (const size of [...sizes, ...sizes]) {
      expect(allocation.send(bytes(size), peer.at)).toBe(true);
      await world.settle();
      expect(inbox.splice(0)).toEqual([{ data: bytes(size), from: peer.at }]);
    }
    expect(peer.inbox[0].from).toEqual(allocation.local);
    expect(allocation.send(bytes(65_457), peer.at)).toBe(false);
  });

  test('an IPv6 relay serves a client that came over IPv4', async () => {
    const world = await turnWorld();
    const peer = await world.peer({ family: 6, echo: true });
    const { allocation, inbox } = await world.client(url, { family: 6 });
    allocation.send(bytes(9), peer.at);
    await world.settle();
    expect(allocation.local.address).toBe('2a00::1');
    expect(inbox).toEqual([{ data: bytes(9), from: peer.at }]);
  });

  test('closing releases the allocation, and leaves nothing on either host', async () => {
    const world = await turnWorld();
    const peer = await world.peer({ echo: true });
    const { allocation, host, closes } = await world.client(url);
    allocation.send(bytes(9), peer.at);
    await world.settle();
    await world.network.until(allocation.close());
    expect(host.resources).toEqual(NOTHING_HELD);
    expect(closes).toEqual([undefined]);
    expect(world.ended).toMatchObject([{ reason: 'released', transport, bytesToPeers: 9, bytesToClient: 9 }]);
    await world.stop();
    expect(world.host.resources).toEqual(NOTHING_HELD);
  });

  test.each(['busy', 'idle'])('a %s connection behind a NAT still works after 30 minutes', async (kind) => {
    const world = await turnWorld();
    const peer = await world.peer({ echo: true });
    const nat = world.network.addNat({ address: '13.0.0.1', timeout: 25_000 });
    const host = world.addHost({ addresses: ['192.168.0.2'], nat });
    const { allocation, inbox, closes } = await world.client(url, { host });
    await world.network.until(allocation.bindChannel(peer.at));
    for (let step = 0; step < 360; step++) {
      if (kind === 'busy') allocation.send(bytes(5), peer.at);
      await world.network.run({ seconds: 5 });
    }
    peer.socket.send(bytes(6), allocation.local);
    allocation.send(bytes(7), peer.at);
    await world.settle();
    expect(inbox).toHaveLength(kind === 'busy' ? 362 : 2);
    expect(closes).toEqual([]);
  });

  test('two clients behind a 1:1 NAT that does not hairpin see the advertised addresses', async () => {
    const network = new SimulatedNetwork();
    const nat = network.addNat({ address: '11.0.0.1', forwardTo: '10.0.0.5', hairpin: false });
    const relayAddresses = [{ address: '10.0.0.5', external: '11.0.0.1' }];
    await addTurnServer(network, ['10.0.0.5'], { relayAddresses }, { nat });
    const world = population(network);
    const [a, b] = [await world.client(url), await world.client(url)];
    a.allocation.expect(b.allocation.local);
    b.allocation.expect(a.allocation.local);
    await world.settle();
    a.allocation.send(bytes(1), b.allocation.local);
    b.allocation.send(bytes(2), a.allocation.local);
    await world.settle();
    expect(a.allocation.local.address).toBe('11.0.0.1');
    expect(a.inbox).toEqual([{ data: bytes(2), from: b.allocation.local }]);
    expect(b.inbox).toEqual([{ data: bytes(1), from: a.allocation.local }]);
  });

  test('a call outlasts an hour of loss, reordering and duplication, and a change of nonce', async () => {
    const world = await turnWorld({ network: { loss: 0.1, jitter: 30, duplication: 0.1, reordering: 0.1 } });
    const peer = await world.peer({ echo: true });
    const { allocation, inbox, closes } = await world.client(url);
    allocation.expect(peer.at);
    await world.network.run({ seconds: 4500 });
    for (let i = 0; i < 50; i++) allocation.send(bytes(20), peer.at);
    await world.network.run({ seconds: 5 });
    expect(inbox.length).toBeGreaterThan(25);
    expect(world.server.counters.refusals[438]).toBeGreaterThan(0);
    expect(closes).toEqual([]);
  });
});
