import { expect, test } from 'vitest';
import * as A from '../../src/entries/stun.ts';
import { NOTHING_HELD, SERVER, statusOf, turnWorld, UDP } from '../support/turn.ts';
import { INPUTS, liveHeap, mutate, seeded } from './mutate.ts';

const { Allocate, Refresh, CreatePermission, ChannelBind, Send, Binding } = A.Method;
const LIMITS = { allocations: 6, permissionsPerAllocation: 4, channelsPerAllocation: 3 };

test('random request sequences leave the TURN server sound, and holding nothing', async () => {
  const { network, raw, host, server, ended, stop } = await turnWorld({
    relayPorts: { from: 5000, to: 5007 },
    limits: LIMITS,
  });
  const [random, idle, before] = [seeded(), host.resources, liveHeap()];
  const { pick } = random;
  const outcomes = new Set();
  let token = new Uint8Array(8);
  const peer = () => {
    const address = pick([SERVER.address, '2a00::1', '10.0.0.1', '::ffff:b00:1', `12.9.9.${random(6)}`]);
    return A.XorPeerAddress.of({ address, port: pick([3478, 5000 + random(8)]) });
  };
  const channel = () => A.ChannelNumber.of(0x3fff + random(6));
  const lifetime = () => A.Lifetime.of(pick([0, 1, 700, 2 ** 32 - 1]));
  const extra = () =>
    pick([
      peer,
      channel,
      lifetime,
      () => A.EvenPort.of({ reserveNext: random(2) === 0 }),
      () => A.ReservationToken.of(token),
      () => pick([A.RequestedAddressFamily, A.AdditionalAddressFamily]).of(random(3)),
      () => ({ type: random(0x2b), encode: () => host.randomBytes(random(21)) }),
    ])();
  const usual = {
    [Allocate]: () => [UDP],
    [Refresh]: () => [lifetime()],
    [CreatePermission]: () => [peer()],
    [ChannelBind]: () => [channel(), peer()],
    [Send]: () => [peer(), A.Data.of(token)],
    [Binding]: () => [],
  };
  const clients = [];
  for (const transport of ['udp', 'udp', 'udp', 'udp', 'udp', 'tcp', 'tcp', 'websocket'])
    clients.push({ transport, closed: true });

  for (let i = 0; i < INPUTS; i++) {
    // The scene's own record would look like a leak.
    ended.length = 0;
    const index = random(clients.length);
    const { transport, closed, host: own } = clients[index];
    if (closed) clients[index] = Object.assign(await raw({ transport, host: own }), { transport });
    const client = clients[index];
    if (closed) await client.challenge();
    for (const { data } of client.inbox.splice(0)) {
      const response = A.isStun(data) && A.StunMessage.decode(data);
      if (!response) continue;
      outcomes.add(statusOf(response));
      token = response.get(A.ReservationToken) ?? token;
      client.nonce = response.get(A.Nonce) ?? client.nonce;
    }
    const method = Number(pick(Object.keys(usual)));
    const attributes = [...usual[method](), random(3) === 0 && extra()];
    const message =
      method === Send
        ? client.unsigned(method, attributes, { class: 'indication' })
        : client.signed(method, attributes);
    if (random(10) === 0) client.sendOn(0x4000 + random(5), token);
    else client.send(random(20) === 0 ? mutate(random, [message]) : message);
    await network.run({ milliseconds: random(200) === 0 ? 200_000 : random(10) });
    if (server.allocationCount > LIMITS.allocations) throw new Error(`Too many allocations at step ${i}.`);
  }

  await network.run({ seconds: 3700 });
  expect([server.allocationCount, host.resources]).toEqual([0, idle]);
  expect([...outcomes]).toEqual(expect.arrayContaining(['success', 400, 403, 437, 443]));
  expect(liveHeap() - before).toBeLessThan(16);
  await network.until(stop());
  expect(host.resources).toEqual(NOTHING_HELD);
});
