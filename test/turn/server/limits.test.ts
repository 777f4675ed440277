import { expect, test } from 'vitest';
import * as A from '../../../src/entries/stun.ts';
import { allocate, timeLimitedCredentials } from '../../../src/entries/turn.ts';
import { ACCOUNT, SECRET, statusOf, turnWorld, UDP, URLS } from '../../support/turn.ts';

const KILOBYTE = new Uint8Array(1000).fill(0xaa);
const times = (count, act) => Array.from({ length: count }, (_, i) => act(i));

async function limited(limits, clientOptions) {
  const world = await turnWorld({ limits });
  const hits = () => Object.keys(limits).map((name) => world.server.counters.limited[name])[0];
  const allocated = async (options = clientOptions) => {
    const client = await world.raw(options);
    return Object.assign(client, { status: statusOf(await client.allocate()) });
  };
  return { ...world, hits, allocated };
}

test.each([
  ['allocations', 508],
  ['allocationsPerAccount', 486],
  ['allocationsPerUser', 486],
])('%s: two fit, the third gets %i, and a release makes room', async (name, status) => {
  const { host, allocated, hits } = await limited({ [name]: 2 });
  const account = (i) =>
    name.endsWith('User') ? timeLimitedCredentials(SECRET, 'eve', host.unixTime() + 1e6 * i) : {};
  const clients = [await allocated(account(1)), await allocated(account(2)), await allocated(account(3))];
  await clients[0].refresh(A.Lifetime.of(0));
  clients.push(await allocated(account(4)));
  expect([clients.map((client) => client.status), hits()]).toEqual([
    ['success', 'success', status, 'success'],
    1,
  ]);
});

test.each([
  ['permissionsPerAllocation', (client, i) => client.permit(`12.9.9.${i}`)],
  ['channelsPerAllocation', (client, i) => client.bind(0x4000 + i, { address: '12.9.9.9', port: i })],
])('%s: two fit and can be renewed, and the third gets 508', async (name, ask) => {
  const { allocated, hits } = await limited({ [name]: 2 });
  const client = await allocated();
  const responses = [await ask(client, 1), await ask(client, 2), await ask(client, 3), await ask(client, 1)];
  expect([responses.map(statusOf), hits()]).toEqual([['success', 'success', 508, 'success'], 1]);
});

test('bandwidth, each way', async () => {
  const { allocated, peer, settle, hits } = await limited({ bandwidth: 10_000 });
  const [client, far] = [await allocated(), await peer()];
  await client.permit(far.at.address);
  times(11, () => far.socket.send(KILOBYTE, client.relayed));
  times(11, () => client.sendTo(far.at, KILOBYTE));
  await settle();
  expect([client.inbox.length, far.inbox.length, hits()]).toEqual([10, 10, 2]);
});

test('traffic toward a peer that has never answered, until it does', async () => {
  const { allocated, peer, settle, hits } = await limited({ unansweredBandwidth: 1000 });
  const [client, far] = [await allocated(), await peer()];
  await client.permit(far.at.address);
  times(5, () => client.sendTo(far.at, KILOBYTE));
  await settle();
  expect([far.inbox.length, hits()]).toEqual([4, 1]);
  far.socket.send(KILOBYTE, client.relayed);
  await settle();
  times(50, () => client.sendTo(far.at, KILOBYTE));
  await settle();
  expect(far.inbox).toHaveLength(54);
});

test('traffic of all allocations toward one stranger', async () => {
  const { allocated, peer, settle, hits } = await limited({ unansweredBandwidthPerPeer: 1000 });
  const [clients, far] = [[await allocated(), await allocated()], await peer()];
  for (const client of clients) await client.permit(far.at.address);
  for (const client of clients) times(11, () => client.sendTo(far.at, KILOBYTE));
  await settle();
  // Each has 8 KiB of its own, and they share four seconds' worth.
  expect([far.inbox.length, hits()]).toEqual([20, 2]);
});

test('the lifetime of an allocation', async () => {
  const { allocated, hits } = await limited({ allocationLifetime: 900_000 });
  const client = await allocated();
  const granted = [await client.refresh(A.Lifetime.of(900)), await client.refresh(A.Lifetime.of(901))];
  expect([granted.map((response) => response.get(A.Lifetime)), hits()]).toEqual([[900, 900], 1]);
});

test('how long an allocation outlives its credentials', async () => {
  const { network, host, server, client, ended, hits } = await limited({ credentialGrace: 3_600_000 });
  await client(URLS.udp, timeLimitedCredentials(SECRET, 'eve', host.unixTime() + 10_000));
  await network.run({ seconds: 3609 });
  expect(server.allocationCount).toBe(1);
  await network.run({ seconds: 2 });
  expect([ended[0].reason, hits()]).toEqual(['credentials-expired', 1]);
});

test.each(['says nothing', 'stops inside a frame'])('the time for a connection that %s', async (fault) => {
  const { network, raw, allocated, hits } = await limited({ handshakeTime: 4000 }, { transport: 'tcp' });
  const idle = await allocated();
  const client = fault === 'says nothing' ? await raw({ transport: 'tcp' }) : await allocated();
  if (client.relayed) client.connection.write(Uint8Array.of(0x40, 0, 0, 9));
  await network.run({ milliseconds: 3900 });
  expect(client.closed).toBe(false);
  await network.run({ milliseconds: 1300 });
  expect([client.closed, idle.closed, hits()]).toEqual([true, false, 1]);
});

test('a client that never reads loses its own data, keeps its allocation, and costs no other client any', async () => {
  const { network, allocated, peer, settle, hits } = await limited(
    { queuedBytes: 20_000 },
    { transport: 'tcp' },
  );
  const [slow, other, far] = [await allocated(), await allocated(), await peer()];
  for (const client of [slow, other]) await client.bind(0x4000, far.at);
  slow.host.setReading(false);
  for (let i = 0; i < 100; i++) {
    for (const { relayed } of [slow, other]) far.socket.send(KILOBYTE, relayed);
    await network.run({ milliseconds: 1 });
  }
  await settle();
  const refreshed = slow.refresh();
  slow.host.setReading(true);
  expect(statusOf(await refreshed)).toBe('success');
  expect([other.inbox.length, slow.inbox.length + hits()]).toEqual([100, 100]);
  expect(slow.inbox.length).toBeLessThanOrEqual(21);
});

test('a client that floods costs no other client any', async () => {
  const { network, client, peer } = await limited({ bandwidth: 100_000 });
  const [flooder, caller, far] = [await client(), await client(), await peer({ echo: true })];
  for (let i = 0; i < 100; i++) {
    times(100, () => flooder.allocation.send(KILOBYTE, far.at));
    caller.allocation.send(KILOBYTE, far.at);
    await network.run({ milliseconds: 20 });
  }
  await network.run({ seconds: 1 });
  expect(caller.inbox).toHaveLength(100);
  expect(flooder.inbox.length).toBeLessThan(310);
});

test('10,000 unauthenticated Allocates leave no state, get few and small replies, and disturb no call', async () => {
  const { network, host, raw, allocated, settle, hits } = await limited({ unauthenticatedReplies: 250 });
  const caller = await allocated();
  const flooder = await raw({ host: caller.host });
  const before = host.resources;
  times(10_000, () => flooder.send(flooder.unsigned(A.Method.Allocate, [UDP])));
  await network.run({ milliseconds: 10 });
  expect(statusOf(await caller.refresh())).toBe('success');
  await settle();
  expect([flooder.inbox.length, hits(), host.resources]).toEqual([1000, 9000, before]);
  expect(Math.max(...flooder.inbox.map(({ data }) => data.length))).toBeLessThanOrEqual(88);
});

test('a school of 1,500 behind one NAT gets in at once', async () => {
  const { network, client, server } = await turnWorld();
  const nat = network.addNat({ address: '12.5.5.5' });
  const pupils = times(1500, (i) => network.addHost({ addresses: [`10.0.${i >> 8}.${i & 255}`], nat }));

  await network.until(Promise.all(pupils.map((platform) => allocate(URLS.udp, { ...ACCOUNT, platform }))), {
    seconds: 2,
  });
  await client();
  expect(server.allocationCount).toBe(1501);
});

test('a draining server serves the allocations that it has, and makes no more', async () => {
  const { network, server, allocated } = await limited({});
  const client = await allocated();
  const drained = server.drain();
  expect([(await allocated()).status, statusOf(await client.refresh())]).toEqual([508, 'success']);
  await client.refresh(A.Lifetime.of(0));
  await network.until(drained, { milliseconds: 1 });
});
