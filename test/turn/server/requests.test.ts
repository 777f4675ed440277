import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as A from '../../../src/entries/stun.ts';
import { timeLimitedCredentials } from '../../../src/entries/turn.ts';
import { NEVER, SECRET, SERVER, SERVER6, statusOf, turnWorld, UDP } from '../../support/turn.ts';

const { Method } = A;
const PEER = { address: '12.9.9.9', port: 5000 };
const UNKNOWN = A.attribute(0x7777, 'UNKNOWN', A.uint32).of(1);
const TOKEN = A.ReservationToken.of(new Uint8Array(8));
const even = (reserveNext) => A.EvenPort.of({ reserveNext });

async function allocated(options, clientOptions) {
  const world = await turnWorld(options);
  const client = await world.raw(clientOptions);
  await client.allocate();
  return { ...world, client };
}

test.each([
  ['no transport', [], 400],
  ['TCP as the transport', [A.RequestedTransport.of(6)], 442],
  ['DONT-FRAGMENT', [UDP, A.DontFragment.of(true)], 420],
  ['an unknown attribute', [UDP, UNKNOWN], 420],
  ['an unknown family', [UDP, A.RequestedAddressFamily.of(9)], 440],
  ['both family attributes', [UDP, A.RequestedAddressFamily.of(1), A.AdditionalAddressFamily.of(2)], 400],
  ['IPv4 as the additional family', [UDP, A.AdditionalAddressFamily.of(1)], 400],
  ['a token and EVEN-PORT', [UDP, TOKEN, even(false)], 400],
  ['an unknown token', [UDP, TOKEN], 508],
])('an Allocate with %s is refused', async (_, attributes, status) => {
  const { raw, server } = await turnWorld();
  const client = await raw();
  const response = await client.request(Method.Allocate, ...attributes);
  expect([statusOf(response), response.verify(client.key), server.allocationCount]).toEqual([
    status,
    true,
    0,
  ]);
});

test.each([
  ['a second Allocate', (client) => client.allocate(), 437],
  ['a Refresh of the other family', (client) => client.refresh(A.RequestedAddressFamily.of(2)), 443],
  [
    'a Refresh by another user',
    (client) => Object.assign(client, { username: 'bob', credential: 'babbage' }).refresh(),
    441,
  ],
  ['a wrong password', (client) => Object.assign(client, { credential: 'wrong' }).refresh(), 401],
  ['a made-up nonce', (client) => Object.assign(client, { nonce: 'zzzzzzzz' }).refresh(), 438],
  [
    'a signature without a username',
    (client) => client.exchange(client.unsigned(Method.Refresh, [], { key: client.key })),
    400,
  ],
  ['a permission for nobody', (client) => client.permit(), 400],
  ['a permission in the other family', (client) => client.permit('2a01::1'), 443],
  ['channel 0x3fff', (client) => client.bind(0x3fff, PEER), 400],
  ['channel 0x7ffe, of RFC 5766,', (client) => client.bind(0x7ffe, PEER), 'success'],
  [
    'a second peer for a channel',
    (client) => client.bind(0x4000, PEER).then(() => client.bind(0x4000, { ...PEER, port: 1 })),
    400,
  ],
  [
    'a second channel for a peer',
    (client) => client.bind(0x4000, PEER).then(() => client.bind(0x4001, PEER)),
    400,
  ],
  [
    'a Refresh after the release',
    (client) => client.refresh(A.Lifetime.of(0)).then(() => client.refresh()),
    437,
  ],
])('%s gets %s', async (_, act, status) =>
  expect(statusOf(await act((await allocated()).client))).toBe(status),
);

test('a repeated Allocate gets the same relay', async () => {
  const client = await (await turnWorld()).raw();
  await client.challenge();
  const request = client.signed(Method.Allocate, [UDP]);
  const [first, second] = [await client.exchange(request), await client.exchange(request)];
  expect(second.get(A.XorRelayedAddress)).toEqual({
    address: SERVER.address,
    port: first.get(A.XorRelayedAddress).port,
  });
});

test('a nonce expires after an hour, and is good for one client only', async () => {
  const { network, raw } = await turnWorld();
  const [client, other] = [await raw(), await raw()];
  await client.challenge();
  expect(statusOf(await Object.assign(other, { nonce: client.nonce, realm: client.realm }).allocate())).toBe(
    438,
  );
  await network.run({ seconds: 3601 });
  expect(statusOf(await client.allocate())).toBe(438);
});

test('an even port reserves the next for 30 s, and for one taker', async () => {
  const { network, raw, host } = await turnWorld();
  const [rtp, rtcp, late] = [await raw(), await raw(), await raw()];
  const token = A.ReservationToken.of((await rtp.allocate(even(true))).get(A.ReservationToken));
  await rtcp.allocate(token);
  expect([rtp.relayed.port % 2, rtcp.relayed.port - rtp.relayed.port]).toEqual([0, 1]);
  expect(statusOf(await late.allocate(token))).toBe(508);
  await late.allocate(even(true));
  const { sockets } = host.resources;
  await network.run({ seconds: 31 });
  expect(host.resources.sockets).toBe(sockets - 1);
});

test('an allocation that is released before its ports are bound keeps no reservation', async () => {
  const { raw, host, settle } = await turnWorld();
  const client = await raw({ transport: 'tcp' });
  await client.challenge();
  const { sockets } = host.resources;
  client.connection.write(
    Uint8Array.of(
      ...client.signed(Method.Allocate, [UDP, even(true)]),
      ...client.signed(Method.Refresh, [A.Lifetime.of(0)]),
    ),
  );
  await settle();
  expect(host.resources.sockets).toBe(sockets);
});

test('a dual allocation has both families, or says which it lacks', async () => {
  const dual = async (addresses) =>
    (await (await turnWorld({ addresses })).raw()).allocate(A.AdditionalAddressFamily.of(2));
  expect((await dual()).getAll(A.XorRelayedAddress).map(({ address }) => address)).toEqual([
    SERVER.address,
    SERVER6.address,
  ]);
  expect((await dual([SERVER.address])).get(A.AddressErrorCode)).toMatchObject({ family: 6, code: 440 });
});

test('credentials that expire during a call still renew it, and allocate no more', async () => {
  const { network, raw, host } = await turnWorld();
  const account = timeLimitedCredentials(SECRET, 'eve', host.unixTime() + 60_000);
  const client = await raw(account);
  await client.allocate();
  await network.run({ seconds: 120 });
  const responses = [
    await client.refresh(),
    await client.permit(PEER.address),
    await client.bind(0x4000, PEER),
  ];
  responses.push(await (await raw(account)).allocate());
  expect(responses.map(statusOf)).toEqual(['success', 'success', 'success', 401]);
});

test('datagrams that are cut short or lie about their length are dropped, and the next is answered', async () => {
  const { client, settle } = await allocated();
  const good = client.signed(Method.Refresh);
  for (let length = 0; length < good.length; length++) client.send(good.subarray(0, length));
  for (const change of [-4, 1, 4]) client.send(good.with(3, good[3] + change));
  client.send(Uint8Array.of(0x40, 0, 0, 9, 1));
  await settle();
  expect([client.inbox, statusOf(await client.exchange(good))]).toEqual([[], 'success']);
});

test('a peer without a route does not disturb the others', async () => {
  const { network, client, peer, settle } = await allocated();
  const [lost, other] = [await peer(), await peer({ echo: true })];
  network.intercept(({ receiver }) => (receiver === lost.host ? 'unreachable' : undefined));
  await client.permit(lost.at.address, other.at.address);
  for (const { at } of [lost, other, lost, other]) client.sendTo(at, Uint8Array.of(1));
  await settle();
  expect([other.inbox.length, statusOf(await client.refresh())]).toEqual([2, 'success']);
});

test('a permission and a channel lapse unless they are renewed', async () => {
  const { network, client, peer, settle } = await allocated();
  const far = await peer();
  await client.bind(0x4000, far.at);
  for (const seconds of [299, 2]) {
    await network.run({ seconds });
    client.sendOn(0x4000, [seconds]);
    far.socket.send(Uint8Array.of(1), client.relayed);
  }
  await settle();
  expect([far.inbox.length, client.inbox.length]).toEqual([1, 1]);
});

test('four ports are all usable again after expiry, release, a closed connection and a failed bind', async () => {
  const { network, raw, host } = await turnWorld({ relayPorts: { from: 5000, to: 5003 } });
  const squatter = await host.bind({ address: SERVER.address, port: 5003 });
  const [expiring, releasing, closing] = [await raw(), await raw(), await raw({ transport: 'tcp' })];
  for (const client of [expiring, releasing, closing]) await client.allocate();
  expect(statusOf(await (await raw()).allocate())).toBe(508);
  await releasing.refresh(A.Lifetime.of(0));
  await network.until(Promise.all([closing.socket.close(), squatter.close()]));
  await network.run({ seconds: 601 });
  const ports = [];
  for (let i = 0; i < 5; i++) ports.push((await (await raw()).allocate()).get(A.XorRelayedAddress)?.port);
  expect(ports.sort()).toEqual([5000, 5001, 5002, 5003, undefined]);
});

describe('over a stream', () => {
  test('13 bytes stay 13, and the padding toward the client is zeros', async () => {
    const { client, peer, settle } = await allocated({}, { transport: 'tcp' });
    const far = await peer();
    await client.bind(0x4000, far.at);
    const written = [];
    client.connection.onData = (data) => written.push(...data);
    client.sendOn(0x4000, Array(13).fill(7));
    for (const size of [16, 13]) far.socket.send(new Uint8Array(size).fill(0xff), client.relayed);
    await settle();
    expect(far.inbox[0].data).toEqual(new Uint8Array(13).fill(7));
    expect(written.slice(20)).toEqual([0x40, 0, 0, 13, ...Array(13).fill(0xff), 0, 0, 0]);
  });

  test.each(['tcp', 'websocket'])('the outcome never depends on how %s is cut up', async (transport) => {
    const { network, client, peer } = await allocated({}, { transport });
    const far = await peer();
    const bind = client.signed(Method.ChannelBind, [A.ChannelNumber.of(0x4000), A.XorPeerAddress.of(far.at)]);
    const stream = Uint8Array.of(...bind, 0x40, 0, 0, 1, 0xaa, 0, 0, 0, ...client.signed(Method.Refresh));
    const anyCuts = fc.sample(fc.uniqueArray(fc.integer({ min: 1, max: stream.length - 1 })), {
      seed: 1,
      numRuns: 50,
    });
    const everyCut = Array.from({ length: stream.length - 1 }, (_, i) => [i + 1]);
    for (const cuts of [[], ...everyCut, ...anyCuts]) {
      const edges = [0, ...cuts.sort((a, b) => a - b), stream.length];
      for (const [i, end] of edges.slice(1).entries()) client.connection.write(stream.slice(edges[i], end));
      await network.run({ milliseconds: 50 });
      const answers = client.inbox.splice(0).map(({ data }) => statusOf(A.StunMessage.decode(data)));
      expect([answers, far.inbox.splice(0).length]).toEqual([['success', 'success'], 1]);
    }
  });

  test('what is not TURN ends that connection alone', async () => {
    const { network, client, addHost, settle } = await allocated({}, { transport: 'tcp' });
    const other = await network.until(
      addHost().connect({ transport: 'tcp', host: SERVER.address, port: 3478 }, NEVER),
    );
    const closed = new Promise((resolve) => Object.assign(other, { onClose: resolve }));
    other.write(new Uint8Array(20).fill(0xff));
    await network.until(closed, { seconds: 2 });
    await settle();
    expect(statusOf(await client.refresh())).toBe('success');
  });
});

describe('Binding', () => {
  test('answers a classic client in its own terms', async () => {
    const client = await (await turnWorld()).raw();
    const response = await client.exchange(
      client.unsigned(Method.Binding, [], { transactionId: new Uint8Array(16).fill(1) }),
    );
    expect([response.get(A.MappedAddress).address, response.has(A.XorMappedAddress)]).toEqual([
      '12.0.0.1',
      false,
    ]);
  });

  test('never obeys RESPONSE-ADDRESS', async () => {
    const { raw, peer } = await turnWorld();
    const [client, victim] = [await raw(), await peer()];
    const response = await client.exchange(
      client.unsigned(Method.Binding, [A.ResponseAddress.of(victim.at)]),
    );
    expect([statusOf(response), victim.inbox]).toEqual([420, []]);
  });
});
