import { expect, test } from 'vitest';
import * as A from '../../src/entries/stun.ts';
import { allocate } from '../../src/entries/turn.ts';
import { ACCOUNT, addTurnServer, NOTHING_HELD, SERVER, turnWorld, URLS } from '../support/turn.ts';

const { Method, StunMessage } = A;
const BYTE = Uint8Array.of(0xaa);

/** Shows every request to the server to `decide`. An error code that it returns is sent in place of the answer. */
function meddle({ network, host }, decide) {
  network.intercept(({ data, from, receiver }) => {
    const request = receiver === host && StunMessage.borrow(data);
    const verdict = request?.class === 'request' && decide(request);
    if (!verdict) return undefined;
    const { method, transactionId } = request;
    const attributes = [A.ErrorCode.of({ code: verdict.code, reason: 'No' }), ...(verdict.attributes ?? [])];
    const bytes = A.encodeMessage({ method, class: 'error', transactionId, attributes, key: verdict.key });
    queueMicrotask(() => host.udp.find(SERVER).send(bytes, from));
    return 'drop';
  });
}

function watchRequests({ network, host }, method) {
  const seen = [];
  network.intercept(({ data, receiver }) => {
    const message = receiver === host && StunMessage.borrow(data);
    if (message?.method === method) seen.push(message.keep());
  });
  return seen;
}

const staleNonce = (request) => ({
  code: 438,
  attributes: [A.Realm.of('icefloe'), A.Nonce.of(request.get(A.Nonce))],
});

test('every method retries when its first try always meets a stale nonce', async () => {
  const world = await turnWorld();
  const tries = new Map();
  meddle(world, (request) => {
    if (!request.has(A.Nonce)) return undefined;
    tries.set(request.method, (tries.get(request.method) ?? 0) + 1);
    return tries.get(request.method) % 2 === 1 && staleNonce(request);
  });
  const [{ allocation, inbox }, peer] = [await world.client(), await world.peer({ echo: true })];
  await world.network.until(allocation.bindChannel(peer.at));
  await world.network.run({ seconds: 7200 });
  allocation.send(BYTE, peer.at);
  await world.settle();
  expect([inbox.length, tries.size]).toEqual([1, 4]);
  expect(tries.get(Method.Refresh)).toBeGreaterThan(20);
});

test('stale nonces without end are given up on', async () => {
  const world = await turnWorld();
  meddle(world, (request) => request.has(A.Nonce) && staleNonce(request));
  await expect(world.client()).rejects.toMatchObject({ code: 'stale-nonce' });
});

test('a ChannelBind whose replies are all lost is tried again with the same number', async () => {
  const world = await turnWorld();
  const [{ allocation }, peer] = [await world.client(), await world.peer()];
  const requests = watchRequests(world, Method.ChannelBind);
  const stop = world.network.intercept(({ data, sender }) =>
    sender === world.host && StunMessage.borrow(data)?.method === Method.ChannelBind ? 'drop' : undefined,
  );
  await expect(world.network.until(allocation.bindChannel(peer.at))).rejects.toMatchObject({
    code: 'timeout',
  });
  stop();
  await world.network.until(allocation.bindChannel(peer.at));
  expect(new Set(requests.map((request) => request.get(A.ChannelNumber))).size).toBe(1);
  expect(new Set(requests.map(({ transactionId }) => String(transactionId))).size).toBeGreaterThan(1);
});

test('a refused permission concerns its own peer alone', async () => {
  const world = await turnWorld();
  const [{ allocation, unreachable }, peer] = [await world.client(), await world.peer()];
  allocation.send(BYTE, { address: '10.0.0.5', port: 5000 });
  allocation.send(BYTE, peer.at);
  await world.settle();
  expect([unreachable, peer.inbox.length]).toMatchObject([
    [{ peer: { address: '10.0.0.5' }, reason: { status: 403 } }],
    1,
  ]);
});

test('data waits, within a bound, for its permission; goes by indication; and then by channel', async () => {
  const world = await turnWorld();
  const [{ allocation }, peer] = [await world.client(), await world.peer()];
  const indications = watchRequests(world, Method.Send);
  const taken = Array.from({ length: 100 }, () => allocation.send(BYTE, peer.at)).filter(Boolean).length;
  await world.settle();
  allocation.send(BYTE, peer.at);
  await world.settle();
  expect([taken, indications.length, peer.inbox.length]).toEqual([64, 64, 65]);
});

test('a permission that is given up is renewed no more', async () => {
  const world = await turnWorld();
  const [{ allocation, inbox }, peer] = [await world.client(), await world.peer()];
  const release = await world.network.until(allocation.createPermission(peer.at.address));
  await world.network.run({ seconds: 400 });
  peer.socket.send(BYTE, allocation.local);
  await world.settle();
  release();
  await world.network.run({ seconds: 301 });
  peer.socket.send(BYTE, allocation.local);
  await world.settle();
  expect([inbox.length, world.server.counters.dropped['no-permission']]).toEqual([1, 1]);
});

test('the lifetime and the margin of renewal can be set', async () => {
  const world = await turnWorld();
  await world.client(URLS.udp, { lifetime: 1_800_000, renewalMargin: 300_000 });
  const refreshes = watchRequests(world, Method.Refresh);
  await world.network.run({ seconds: 1499 });
  expect(refreshes).toEqual([]);
  await world.network.run({ seconds: 2 });
  expect(refreshes.map((request) => request.get(A.Lifetime))).toEqual([1800]);
});

test('a 437 is tried again from another port', async () => {
  const world = await turnWorld();
  const key = A.longTermKey({ username: 'ada', realm: 'icefloe', password: 'lovelace' });
  let refused = 0;
  meddle(world, (request) => request.has(A.Nonce) && refused++ < 2 && { code: 437, key });
  const { host } = await world.client();
  expect([refused, host.resources.sockets]).toEqual([3, 1]);
});

test.each(['udp', 'tcp'])(
  'a redirect over %s is followed, and a circle of them is not',
  async (transport) => {
    const to = (address) => ({ alternateServers: [{ address, port: 3478 }], redirect: 'always' });
    const world = await turnWorld(to('11.0.0.2'));
    await addTurnServer(world.network, ['11.0.0.2']);
    expect((await world.client(URLS[transport])).allocation.local.address).toBe('11.0.0.2');
    await addTurnServer(world.network, ['11.0.0.3'], to('11.0.0.4'));
    await addTurnServer(world.network, ['11.0.0.4'], to('11.0.0.3'));
    await expect(world.client(`turn:11.0.0.3?transport=${transport}`)).rejects.toMatchObject({
      code: 'redirected',
    });
  },
);

test.each(Object.keys(URLS))(
  'an allocation over %s says when it is lost, and then holds nothing',
  async (transport) => {
    const world = await turnWorld();
    const { host, closes } = await world.client(URLS[transport]);
    world.server.endAllocation(world.server.allocations[0].id);
    await world.network.run({ seconds: 600 });
    expect([closes, host.resources]).toMatchObject([[{ code: 'allocation-lost' }], NOTHING_HELD]);
  },
);

test.each([
  [URLS.udp, { credential: 'wrong' }, /refused the credentials for "ada"/],
  [URLS.udp, { username: '1700000000:ada' }, /expired/],
  ['turn:11.0.0.9', {}, /11\.0\.0\.9.*did not answer/],
  ['turn:11.0.0.1:9?transport=tcp', {}, /nothing is listening/],
  ['turn:nowhere.example', {}, /nowhere\.example/],
])('%s with %j fails with its cause, and leaves nothing', async (url, options, message) => {
  const { network, addHost } = await turnWorld();
  const platform = addHost();
  await expect(network.until(allocate(url, { ...ACCOUNT, ...options, platform }))).rejects.toThrow(message);
  expect(platform.resources).toEqual(NOTHING_HELD);
});

test('a permission that is being renewed is not asked for a second time', async () => {
  const { network, client, peer, settle } = await turnWorld();
  const [{ host, allocation }, { at }] = [await client(), await peer()];
  await network.until(allocation.createPermission(at.address));
  let requests = 0;
  network.intercept(({ sender }) => void (sender === host && requests++));
  allocation.renewPeers();
  allocation.renewPeers();
  await settle();
  expect(requests).toBe(1);
});
