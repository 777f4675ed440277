import { expect, test } from 'vitest';
import { Bridge, dial } from '../../src/entries/index.ts';
import { expose, reach } from '../../src/entries/node.ts';
import { Method, StunMessage, XorPeerAddress } from '../../src/entries/stun.ts';
import { collect, expectNothingLeft } from '../support/agents.ts';
import { meetingPlace } from '../support/invites.ts';
import { inboxOf, NOTHING_HELD } from '../support/turn.ts';

const PORT = 27015;

/** An echo program, exposed. `seen` has the ports that it heard from. */
async function exposedEcho(options) {
  const place = await meetingPlace(options);
  const own = place.access('restricted');
  const program = await own.platform.bind({ address: '127.0.0.1', port: PORT });
  const seen = new Set();
  program.onDatagram = (data, from) => {
    seen.add(from.port);
    program.send(data, from);
  };
  const exposure = await place.network.until(expose(PORT, { server: place.server, ...own }));
  async function guest(kind = 'restricted') {
    const access = place.access(kind);
    const reached = await reach(exposure.host.invite, { ...access, port: 4000 });
    async function client(address = '127.0.0.1') {
      const socket = await access.platform.bind({ address, port: 0 });
      return { socket, inbox: inboxOf(socket), send: (data) => socket.send(data, { address, port: 4000 }) };
    }
    return { reached, client, machine: access.platform };
  }
  return { ...place, exposure, program, seen, guest, machine: own.platform };
}

const contents = ({ inbox }) => inbox.map(({ data }) => [...data]);

test('each local program of each guest is another address, and gets its own replies', async () => {
  const { network, seen, guest } = await exposedEcho();
  const [a, b] = await network.until(Promise.all([guest(), guest('symmetric')]));
  const clients = await Promise.all([a.client(), a.client(), a.client('::1'), b.client()]);
  for (const [index, client] of clients.entries()) client.send(Uint8Array.of(index));
  await network.run({ seconds: 1 });
  expect(clients.map(contents)).toEqual([[[0]], [[1]], [[2]], [[3]]]);
  expect(seen.size).toBe(4);
});

test.each(['restricted', 'symmetric'])(
  'from a %s home, 4,096 bytes pass an MTU of 1,280, and more are counted',
  async (kind) => {
    const { network, guest } = await exposedEcho();
    network.intercept(({ data, sender, receiver }) =>
      sender !== receiver && data.length > 1280 - 48 ? 'drop' : undefined,
    );
    const { reached, client, machine } = await network.until(guest(kind));
    const local = await client();
    const datagrams = [0, 1, 1146, 1147, 4096, 4097].map((size) => machine.randomBytes(size));
    for (const datagram of datagrams) local.send(datagram);
    await network.run({ seconds: 1 });
    expect(local.inbox.map(({ data }) => data)).toEqual(datagrams.slice(0, -1));
    expect(reached.dropped).toEqual({ oversize: 1, incomplete: 0, malformed: 0, unsent: 0 });
  },
);

test('the socket of an idle program is closed, and it gets another when it speaks again', async () => {
  const { network, machine, guest } = await exposedEcho();
  const local = await (await network.until(guest())).client();
  const before = machine.resources.sockets;
  local.send(Uint8Array.of(1));
  await network.run({ seconds: 119 });
  expect(machine.resources.sockets).toBe(before + 1);
  await network.run({ seconds: 2 });
  expect(machine.resources.sockets).toBe(before);
  local.send(Uint8Array.of(2));
  await network.run({ seconds: 1 });
  expect(contents(local)).toEqual([[1], [2]]);
});

test('a guest hears nothing but the exposed program', async () => {
  const { network, machine, seen, guest } = await exposedEcho();
  const local = await (await network.until(guest())).client();
  local.send(Uint8Array.of(1));
  await network.run({ seconds: 1 });
  const other = await machine.bind({ address: '127.0.0.1', port: 0 });
  other.send(Uint8Array.of(9), { address: '127.0.0.1', port: [...seen][0] });
  await network.run({ seconds: 1 });
  expect(contents(local)).toEqual([[1]]);
});

test('a page talks to the program through a Bridge', async () => {
  const { network, exposure, access } = await exposedEcho();
  const bridge = new Bridge(await network.until(dial(exposure.host.invite, access('page'))));
  const replies = collect(bridge, 'message');
  bridge.send(new Uint8Array(3000).fill(7));
  await network.run({ seconds: 1 });
  expect(replies).toEqual([new Uint8Array(3000).fill(7)]);
});

test('the port of a guest closes when the host does', async () => {
  const { network, exposure, program, machine, guest } = await exposedEcho();
  const visitor = await network.until(guest());
  await expectNothingLeft(network, [exposure, program], [machine]);
  await network.run({ seconds: 2 });
  expect(visitor.machine.resources).toEqual(NOTHING_HELD);
});

test('50 guests join at once with 10% loss, get only their own replies, and leave nothing', async () => {
  const { network, edge, exposure, machine, guest } = await exposedEcho({ network: { seed: 5 } });
  await network.run({ seconds: 20 });
  const alone = machine.resources;
  network.conditions.loss = 0.1;
  const kinds = ['restricted', 'symmetric', 'open', 'https-only'];
  const guests = await network.until(Promise.all(Array.from({ length: 50 }, (_, i) => guest(kinds[i % 4]))));
  const clients = await Promise.all(guests.map(({ client }) => client()));
  for (let round = 0; round < 20; round++) {
    for (const [index, client] of clients.entries()) client.send(Uint8Array.of(index));
    await network.run({ milliseconds: 500 });
  }
  expect(clients.map((client) => [...new Set(contents(client).flat())])).toEqual(clients.map((_, i) => [i]));
  expect(exposure.host.peers).toHaveLength(50);

  const closers = [...guests.map(({ reached }) => reached), ...clients.map(({ socket }) => socket)];
  await expectNothingLeft(
    network,
    closers,
    guests.map((each) => each.machine),
  );
  network.conditions.loss = 0;
  await network.run({ seconds: 100 });
  expect([exposure.host.peers, machine.resources]).toEqual([[], alone]);

  const [own] = edge.turn.allocations[0].relayed;
  const renewed = new Set();
  network.intercept(({ sender, data }) => {
    const message = sender === machine && StunMessage.borrow(data);
    const peer = message?.class === 'request' && message.get(XorPeerAddress);
    if (peer) renewed.add(message.method === Method.ChannelBind ? peer.port : peer.address);
  });
  await network.run({ seconds: 700 });
  // The host keeps only what its letters to itself need.
  expect([renewed, edge.turn.allocationCount]).toEqual([new Set([own.address, own.port]), 1]);
});
