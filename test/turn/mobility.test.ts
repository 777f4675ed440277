// Allocations that move (RFC 8016): the server with a client that sends what it is told, and then our client.
import { describe, expect, test } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import * as A from '../../src/stun/attributes.ts';
import { Method } from '../../src/stun/header.ts';
import { StunMessage } from '../../src/stun/message.ts';
import { encodeResponse, errorResponse } from '../../src/stun/response.ts';
import {
  addTurnServer,
  NOTHING_HELD,
  population,
  SERVER,
  statusOf,
  turnWorld,
  URLS,
} from '../support/turn.ts';

const WISH = A.MobilityTicket.of(new Uint8Array());
const ticketOf = (response) => A.MobilityTicket.of(response.get(A.MobilityTicket));
const texts = (inbox) => inbox.splice(0).map(({ data }) => data.at(-1));

async function mobile(transport = 'udp', options = {}) {
  const world = await turnWorld(options);
  const [first, peer] = [await world.raw({ transport }), await world.peer()];
  const ticket = ticketOf(await first.allocate(WISH));
  await first.bind(0x4000, peer.at);
  /** Which of `clients` gets what the peer sends. */
  async function whoHears(...clients) {
    peer.socket.send(Uint8Array.of(1, 2, 3, 4), first.relayed);
    await world.settle();
    return clients.map(({ inbox }) => inbox.splice(0).length);
  }
  return { ...world, first, peer, ticket, whoHears };
}

describe('the server', () => {
  test.for(['udp', 'tcp', 'websocket'])(
    'moves an allocation to %s with its channels, for a client that never sends',
    async (transport) => {
      const { raw, first, peer, ticket, whoHears, settle, server } = await mobile();
      const second = await raw({ transport });
      expect(ticketOf(await second.refresh(ticket)).encode()).not.toEqual(ticket.encode());
      expect(await whoHears(first, second)).toEqual([0, 1]);
      second.sendOn(0x4000, [7]);
      await settle();
      expect(peer.inbox).toEqual([{ data: Uint8Array.of(7), from: first.relayed }]);
      expect([server.allocations[0].transport, server.counters.moves]).toEqual([transport, 1]);
    },
  );

  test('takes what was on its way from the old address, and then frees that', async () => {
    const { raw, first, peer, ticket, network } = await mobile();
    await (await raw()).refresh(ticket);
    for (const byte of [1, 2]) {
      first.sendOn(0x4000, [byte]);
      await network.run(6000);
    }
    expect([texts(peer.inbox), statusOf(await first.allocate())]).toEqual([[1], 'success']);
  });

  test('moves nothing for a ticket alone, or with the credentials of another', async () => {
    const { raw, first, ticket, whoHears } = await mobile();
    const thieves = [
      await raw(),
      await raw({ credential: 'guess' }),
      await raw({ username: 'bob', credential: 'babbage' }),
    ];
    const answers = [
      await thieves[0].exchange(thieves[0].unsigned(Method.Refresh, [ticket])),
      await thieves[1].refresh(ticket),
      await thieves[2].refresh(ticket, A.Lifetime.of(0)),
    ];
    expect([answers.map(statusOf), await whoHears(first, ...thieves)]).toEqual([
      [401, 401, 441],
      [1, 0, 0, 0],
    ]);
  });

  test('keeps a ticket good until its successor has been used', async () => {
    const { raw, ticket } = await mobile();
    const [second, third, fourth] = [await raw(), await raw(), await raw()];
    const next = ticketOf(await second.refresh(ticket));
    expect(ticketOf(await second.refresh(ticket)).encode()).toEqual(next.encode());
    expect(ticketOf(await third.refresh(ticket)).encode()).toEqual(next.encode());
    expect(statusOf(await fourth.refresh(next))).toBe('success');
    expect(statusOf(await second.refresh(ticket))).toBe(437);
  });

  test('refuses what RFC 8016 has it refuse', async () => {
    const { raw, first, ticket } = await mobile();
    const busy = await raw();
    await busy.allocate();
    const answers = [
      await (await raw()).allocate(ticket),
      await first.refresh(ticket),
      await (await raw()).refresh(A.MobilityTicket.of(Uint8Array.of(1))),
      await busy.refresh(ticket),
    ];
    expect(answers.map(statusOf)).toEqual([400, 400, 400, 437]);
    const forbidding = await (await turnWorld({ mobility: false })).raw();
    expect([await forbidding.allocate(WISH), await forbidding.refresh(ticket)].map(statusOf)).toEqual([
      405, 405,
    ]);
  });

  test('waits 30 s for a client whose connection has broken, and not at all after a release', async () => {
    const { raw, first, ticket, network, ended, whoHears, server, stop, host } = await mobile('tcp');
    first.host.cutConnections();
    await network.run(28_000);
    await whoHears();
    expect([ended, server.census.waiting, server.counters.dropped['client-away']]).toEqual([[], 1, 1]);
    const second = await raw({ transport: 'tcp' });
    await second.refresh(ticket);
    await network.run(60_000);
    second.host.cutConnections();
    await network.run(30_100);
    const third = await raw({ transport: 'tcp' });
    await third.allocate(WISH);
    await third.refresh(A.Lifetime.of(0));
    expect(ended.map(({ reason }) => reason)).toEqual(['disconnected', 'released']);
    await network.until(stop());
    expect(host.resources).toEqual(NOTHING_HELD);
  });

  test('says 421 for the ticket of another server, and 437 for its own after a restart', async () => {
    const { raw, ticket, network, stop, host } = await mobile();
    await addTurnServer(network, ['11.0.0.2']);
    const elsewhere = await raw({ server: { address: '11.0.0.2', port: 3478 } });
    expect(statusOf(await elsewhere.exchange(elsewhere.unsigned(Method.Refresh, [ticket])))).toBe(421);
    await network.until(stop());
    host.setAddresses([]);
    await addTurnServer(network, [SERVER.address, '2a00::1']);
    expect(statusOf(await (await raw()).refresh(ticket))).toBe(437);
  });
});

describe('our client', () => {
  async function receiving(url, options) {
    const world = await turnWorld(options);
    const nat = world.network.addNat({ address: '13.0.0.1', mapping: 'address-and-port-dependent' });
    const host = world.network.addHost({ addresses: ['10.0.0.2'], nat });
    const [client, peer] = [await world.client(url, { host }), await world.peer()];
    await world.network.until(client.allocation.bindChannel(peer.at));
    async function hears() {
      peer.socket.send(Uint8Array.of(9), client.allocation.local);
      await world.settle();
      return texts(client.inbox);
    }
    return { ...world, ...client, nat, peer, hears };
  }

  test.for(['tcp', 'websocket'])(
    'over %s moves after each broken connection, though it only receives',
    async (transport) => {
      const { host, network, hears, closes, allocation, ended } = await receiving(URLS[transport]);
      for (let round = 0; round < 3; round++) {
        host.cutConnections();
        await network.run(1000);
        expect(await hears()).toEqual([9]);
      }
      await network.until(allocation.close());
      expect([closes, ended.map(({ reason }) => reason), host.resources]).toEqual([
        [undefined],
        ['released'],
        NOTHING_HELD,
      ]);
    },
  );

  test.for(['udp', 'tcp', 'websocket'])('over %s notices a new address by itself', async (transport) => {
    const { host, nat, network, hears, closes } = await receiving(URLS[transport]);
    host.setAddresses(['10.0.0.3']);
    nat.reset();
    await network.run(25_000);
    expect([await hears(), closes]).toEqual([[9], []]);
  });

  test('completes a request that was made while it was away', async () => {
    const { host, network, allocation } = await receiving(URLS.tcp);
    const asked = [allocation.createPermission('14.0.0.1')];
    host.cutConnections();
    asked.push(allocation.createPermission('14.0.0.2'));
    expect(await network.until(Promise.all(asked), 1000)).toHaveLength(2);
  });

  test('gives the allocation up after 30 s without its server, and at once if that has lost it', async () => {
    const away = await receiving(URLS.tcp);
    await away.network.until(away.stop());
    await away.network.run(29_000);
    expect(away.closes).toEqual([]);
    await away.network.run(2000);
    expect([away.closes, away.host.resources]).toMatchObject([[{ code: 'allocation-lost' }], NOTHING_HELD]);
    const ended = await receiving(URLS.tcp);
    ended.server.endAllocation(ended.server.allocations[0].id);
    await ended.network.run(200);
    expect(ended.closes).toMatchObject([{ code: 'allocation-lost' }]);
  });

  test('dials again while a load balancer leads to other servers, and stops if it always does', async () => {
    const network = new SimulatedNetwork();
    const servers = [await addTurnServer(network, ['11.0.0.1']), await addTurnServer(network, ['11.0.0.2'])];
    const { client, addHost } = population(network);
    const [inner, leadsTo] = [addHost(), [1, 2, 2, 2, 1]];
    const connect = (target, signal) =>
      inner.connect({ ...target, host: `11.0.0.${leadsTo.shift() ?? 2}` }, signal);
    const { closes } = await client(URLS.tcp, { host: { ...inner, connect } });
    inner.cutConnections();
    await network.run(1000);
    expect([closes, leadsTo, servers[0].server.counters.moves]).toEqual([[], [], 1]);
    inner.cutConnections();
    await network.run(5000);
    expect([closes, servers[1].server.counters.refusals[421]]).toMatchObject([
      [{ code: 'allocation-lost' }],
      3 + 24,
    ]);
  });

  test('loses no round trip to a server of ours without mobility, or to one that refuses it as coturn does', async () => {
    const timeToAllocate = async ({ network, client }) => {
      await client(URLS.udp);
      return network.now;
    };
    const world = (mobility) => turnWorld({ mobility, network: { delay: 100 } });
    const coturn = await world(false);
    const { socket } = await coturn.peer({
      host: coturn.network.addHost({ addresses: ['11.0.0.9'] }),
      port: 3478,
    });
    const inner = await coturn.raw();
    let asker;
    inner.socket.onDatagram = (data) => {
      const response = StunMessage.decode(data);
      const challenge = [
        A.Realm.of('icefloe'),
        A.Nonce.of(response.get(A.Nonce) ?? ''),
        A.Software.of('Coturn-4.6.1'),
      ];
      socket.send(
        statusOf(response) === 401 ? encodeResponse(response, errorResponse(401, '', ...challenge)) : data,
        asker,
      );
    };
    socket.onDatagram = (data, from) => {
      const request = StunMessage.decode(data);
      asker = from;
      inner.realm = 'icefloe';
      if (request.integrity && request.has(A.MobilityTicket))
        coturn.host.setTimer(200, () =>
          socket.send(encodeResponse(request, errorResponse(405), inner.key), from),
        );
      else inner.send(data);
    };
    expect([await timeToAllocate(await world(true)), await timeToAllocate(await world(false))]).toEqual([
      400, 400,
    ]);
    // The stand-in passes requests on, which doubles each round trip.
    await coturn.client('turn:11.0.0.9');
    expect(coturn.network.now).toBe(2 * 400 + 20);
  });
});
