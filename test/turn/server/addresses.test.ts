import { describe, expect, test } from 'vitest';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import * as A from '../../../src/stun/attributes.ts';
import { Method } from '../../../src/stun/header.ts';
import { IcefloeError } from '../../../src/support/error.ts';
import { TurnServer } from '../../../src/turn/server/server.ts';
import { addTurnServer, NOTHING_HELD, population, SERVER6, statusOf, turnWorld } from '../../support/turn.ts';

const VIDEO = new Uint8Array(1200).fill(0x80);

describe('on a wildcard', () => {
  async function wildcard(changes = () => ({})) {
    const network = new SimulatedNetwork();
    const host = network.addHost({ addresses: ['11.0.0.1', '11.0.0.2'] });
    const options = { relayAddresses: [{ address: '11.0.0.1' }], users: { ada: 'lovelace' } };
    const server = new TurnServer(options, { ...host, ...changes(host) });
    const local = await server.listen({ address: '0.0.0.0', port: 3478 });
    const world = population(network);
    const answeredFrom = async (address) => {
      const client = await world.raw({ server: { address, port: 3478 } });
      await client.exchange(client.unsigned(Method.Binding));
      return client.answeredFrom?.address;
    };
    return { ...world, host, server, local, answeredFrom };
  }

  test('each address answers from itself, one that comes later too, and closing leaves nothing', async () => {
    const { network, host, server, local, answeredFrom } = await wildcard();
    expect(local).toEqual({ address: '0.0.0.0', port: 3478 });
    host.setAddresses(['11.0.0.1', '11.0.0.2', '11.0.0.3']);
    await network.run({ seconds: 2 });
    for (const address of ['11.0.0.1', '11.0.0.2', '11.0.0.3'])
      expect(await answeredFrom(address)).toBe(address);
    await network.until(server.close());
    expect(host.resources).toEqual(NOTHING_HELD);
  });

  test('an allocation outlasts a short absence of its address, and a socket does not outlast a long one', async () => {
    const { network, host, raw } = await wildcard();
    const client = await raw({ server: { address: '11.0.0.2', port: 3478 } });
    await client.allocate();
    host.setAddresses(['11.0.0.1']);
    await network.run({ seconds: 60 });
    host.setAddresses(['11.0.0.1', '11.0.0.2']);
    expect(statusOf(await client.refresh(A.Lifetime.of(0)))).toBe('success');
    await network.run({ seconds: 2 });
    const { sockets } = host.resources;
    host.setAddresses(['11.0.0.1']);
    await network.run({ seconds: 610 });
    expect(host.resources.sockets).toBe(sockets - 1);
  });

  test('where the machine does not tell its addresses, it still answers', async () => {
    const { answeredFrom } = await wildcard(() => ({ localAddresses: () => [] }));
    expect(await answeredFrom('11.0.0.1')).toBe('11.0.0.1');
  });
});

describe('when the relay addresses change', () => {
  test('a new external address ends the allocations that had the old one', async () => {
    const { server, client, ended, settle } = await turnWorld();
    await client();
    server.setRelayAddresses([{ address: '11.0.0.1', external: '14.0.0.1' }]);
    await settle();
    expect(ended).toMatchObject([{ reason: 'relay-failed' }]);
    expect((await client()).allocation.local.address).toBe('14.0.0.1');
  });

  test('old and new allocations reach each other', async () => {
    const { server, client, settle } = await turnWorld({ addresses: ['11.0.0.1', '11.0.0.2'] });
    const old = await client();
    server.setRelayAddresses([{ address: '11.0.0.2' }]);
    const young = await client();
    old.allocation.expect(young.allocation.local);
    await settle();
    young.allocation.send(VIDEO, old.allocation.local);
    await settle();
    expect([young.allocation.local.address, old.inbox.length]).toEqual(['11.0.0.2', 1]);
  });
});

describe('one-way media', () => {
  async function arrivals({ network }, camera, viewer) {
    await camera.bind(0x4000, viewer.relayed);
    for (let frame = 0; frame < 150; frame++) {
      for (let i = 0; i < 7; i++) camera.sendOn(0x4000, VIDEO);
      await network.run({ milliseconds: 33 });
    }
    await network.run({ seconds: 1 });
    return viewer.inbox.length;
  }

  async function pair(world, server) {
    const both = [await world.raw(), await world.raw(server && { server })];
    for (const each of both) await each.allocate();
    return both;
  }

  test.each([
    ['bound a channel to the sender', (viewer, sender) => viewer.bind(0x4000, sender)],
    [
      'named it in a permission',
      (viewer, sender) => viewer.request(Method.CreatePermission, A.XorPeerAddress.of(sender)),
    ],
  ])('flows whole to an allocation that has %s', async (_, consent) => {
    const world = await turnWorld();
    const [camera, viewer] = await pair(world);
    await consent(viewer, camera.relayed);
    expect(await arrivals(world, camera, viewer)).toBe(1050);
  });

  test('from a stranger on the same server is still limited', async () => {
    const world = await turnWorld();
    const [stranger, viewer] = await pair(world);
    await viewer.permit(stranger.relayed.address);
    expect(await arrivals(world, stranger, viewer)).toBeLessThan(500);
  });

  test("flows whole to a sibling's allocation", async () => {
    const world = await turnWorld();
    await addTurnServer(world.network, ['11.0.0.2']);
    const [camera, viewer] = await pair(world, { address: '11.0.0.2', port: 3478 });
    world.server.setSiblings([{ address: '11.0.0.2', ports: { from: 49152, to: 65535 } }]);
    await viewer.bind(0x4000, camera.relayed);
    expect(await arrivals(world, camera, viewer)).toBe(1050);
  });
});

test.each([
  ['EMFILE', /file descriptors/],
  ['EADDRNOTAVAIL', /relay address/],
])('a relay port that fails with %s is not called a full range', async (code, reason) => {
  const network = new SimulatedNetwork();
  const host = network.addHost({ addresses: ['11.0.0.1'] });
  const cause = Object.assign(new Error(code), { code });
  const bind = () => Promise.reject(new IcefloeError('cannot-listen', 'No.', { cause }));
  const server = new TurnServer(
    { relayAddresses: [{ address: '11.0.0.1' }], users: { ada: 'lovelace' } },
    { ...host, bind },
  );
  server.serve(await host.bind({ address: '11.0.0.1', port: 3478 }));
  await expect(population(network).client()).rejects.toThrow(reason);
  expect(server.counters.limited.relayPorts).toBe(0);
});

test.each([
  ['stun', ['success', undefined]],
  ['turn', [undefined, 401]],
])('a server for %s answers only that', async (answers, statuses) => {
  const client = await (await turnWorld({ answers })).raw();
  const ask = async (method) => statusOf(await client.exchange(client.unsigned(method)));
  expect([await ask(Method.Binding), await ask(Method.Allocate)]).toEqual(statuses);
});

test.each([
  [undefined, ['11.0.0.1', '11.0.0.1']],
  ['client', ['11.0.0.1', '2a00::1']],
  ['ipv6', ['2a00::1', '2a00::1']],
])(
  'with the default family %s, clients of IPv4 and IPv6 get relays on %j',
  async (defaultFamily, addresses) => {
    const { raw } = await turnWorld({ defaultFamily });
    const clients = [await raw(), await raw({ server: SERVER6 })];
    for (const client of clients) await client.allocate();
    expect(clients.map(({ relayed }) => relayed.address)).toEqual(addresses);
  },
);

test.each([
  [{}, 0],
  [{ allowOwnAddress: true }, 1],
  [{ allowOwnAddress: true, denyPeers: ['11.0.0.0-11.0.0.9'] }, 0],
])(
  'with %j, a program on its own public address gets %i of 1, and its listener nothing',
  async (options, count) => {
    const { raw, peer, host, server, settle } = await turnWorld(options);
    const [client, neighbour] = [await raw(), await peer({ host })];
    await client.allocate();
    await client.permit(neighbour.at.address);
    for (const port of [5000, 3478]) client.sendTo({ ...neighbour.at, port }, VIDEO);
    await settle();
    expect([neighbour.inbox.length, server.counters.dropped['forbidden-peer']]).toEqual([count, 2 - count]);
    expect(statusOf(await client.permit('127.0.0.1'))).toBe(403);
  },
);

test.each([
  [{}, ['14.0.0.1']],
  [{ denyPeers: ['11.0.0.1'] }, []],
  [{ denyPeers: ['0.0.0.0/0'], allowPeers: ['11.0.0.1'] }, ['14.0.0.1']],
])(
  'with %j, a program behind its own NAT answers through the external address from %j',
  async (rules, sources) => {
    const relayAddresses = [{ address: '11.0.0.1', external: '14.0.0.1' }];
    const { client, peer, host, settle } = await turnWorld({
      relayAddresses,
      allowOwnAddress: true,
      ...rules,
    });
    const [{ allocation, inbox }] = [await client(), await peer({ host, echo: true })];
    allocation.send(VIDEO, { address: '14.0.0.1', port: 5000 });
    await settle();
    expect(inbox.map(({ from }) => from.address)).toEqual(sources);
  },
);
