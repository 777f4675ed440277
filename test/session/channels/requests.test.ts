import { expect, test, vi } from 'vitest';
import { systemPlatform } from '../../../src/entries/index.ts';
import { collect, expectNothingLeft } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { outcome } from '../../support/streams.ts';

const never = () => new Promise(() => {});

test('each request gets its own response, in one round trip, however the handlers overtake each other', async () => {
  const { network, hosts, rooms, alice, bob } = await meeting({ homes: ['open', 'open'] });
  await network.run(3000);
  rooms[1]
    .channel('x')
    .handle((wait, peer) =>
      wait === 0 ? peer === bob : new Promise((resolve) => hosts[1].setTimer(wait, () => resolve(wait))),
    );
  expect(await network.until(rooms[0].channel('x').request(0, { to: alice }), 21)).toBe(true);
  expect(
    await network.until(Promise.all([300, 100, 200].map((wait) => alice.channel('x').request(wait)))),
  ).toEqual([300, 100, 200]);
});

test('a peer’s handler goes before the room’s, a later one replaces an earlier, and a remover removes only its own', async () => {
  const { network, rooms, alice, bob } = await meeting();
  const ask = () => network.until(alice.channel('x').request(null));
  const removeFirst = rooms[1].channel('x').handle(() => 'first');
  rooms[1].channel('x').handle(() => {});
  const removeOwn = bob.channel('x').handle(() => 'own');
  removeFirst();
  expect(await ask()).toBe('own');
  removeOwn();
  expect(await ask()).toBeUndefined();
});

test.each([
  ['throws', () => JSON.parse('the password')],
  ['rejects', () => Promise.reject(new Error('the password'))],
  ['gives no value', () => ({ 'the password': new Date() })],
])('a handler that %s fails the request, and only its own side learns why', async (_, handler) => {
  const { network, rooms, alice, bob } = await meeting();
  const errors = collect(rooms[1].channel('x'), 'error');
  bob.channel('x').handle(handler);
  const error = await network.until(
    alice
      .channel('x')
      .request(1)
      .catch((thrown) => thrown),
  );
  expect([error.code, error.cause, error.message.includes('password')]).toEqual([
    'handler-failed',
    undefined,
    false,
  ]);
  expect(errors).toMatchObject([{ code: 'handler-failed', message: expect.stringContaining('password') }]);
});

test('a request waits ten seconds for a handler', async () => {
  const { network, alice, bob } = await meeting();
  const [late, none] = ['late', 'none'].map((name) => outcome(alice.channel(name).request(1)));
  await network.run(9900);
  bob.channel('late').handle(() => 1);
  expect(await network.until(Promise.all([late, none]), 300)).toEqual(['resolved', 'no-handler']);
});

test('a request ends on its signal, or with its peer, and leaves nothing', async () => {
  const { network, hosts, rooms, alice, bob } = await meeting();
  bob.channel('x').handle(never);
  const stop = new AbortController();
  const requests = [{ signal: stop.signal }, {}].map((options) =>
    outcome(alice.channel('x').request(1, options)),
  );
  requests.push(outcome(alice.channel('no handler').request(1)));
  await network.run(1000);
  stop.abort('enough');
  await network.until(bob.close());
  expect(await network.until(Promise.all(requests))).toEqual(['enough', 'closed', 'closed']);
  expect(await outcome(alice.channel('x').request(1))).toBe('closed');
  expect(await outcome(rooms[0].channel('x').request(1))).toBe('invalid-argument');
  await expectNothingLeft(network, rooms, hosts);
});

test('1,024 requests may be open, and those that are given up stop counting', async () => {
  const { network, alice, bob } = await meeting();
  bob.channel('x').handle(never);
  const stop = new AbortController();
  for (let i = 0; i < 1024; i++) void outcome(alice.channel('x').request(i, { signal: stop.signal }));
  expect(await outcome(alice.channel('x').request(1))).toBe('too-many-requests');
  await network.run(1000);
  stop.abort();
  bob.channel('other').handle(() => 1);
  expect(await network.until(alice.channel('other').request(1))).toBe(1);
});

test('responses that wait for room are bounded too', async () => {
  const { network, alice, bob } = await meeting();
  const response = new Uint8Array(15 * 1024 * 1024);
  bob.channel('x').handle(() => response);
  const requests = Array.from({ length: 7 }, () => outcome(alice.channel('x').request(1)));
  expect(await network.until(requests[6], 200)).toBe('too-many-requests');
});

test('a handler may throw what has no text', async () => {
  const { network, alice, bob } = await meeting();
  bob.channel('x').handle((value) => Promise.reject(value));
  expect(await network.until(outcome(alice.channel('x').request({ toString: 1 })))).toBe('handler-failed');
});

test('a response that was sent before a close arrives', async () => {
  const { network, hosts, alice, bob } = await meeting();
  bob.channel('x').handle(() => {
    hosts[1].setTimer(0, () => bob.close());
    return new Uint8Array(500_000);
  });
  expect(await network.until(alice.channel('x').request(1))).toHaveLength(500_000);
});

test.each([
  ['at once', (response) => response],
  ['later', (response) => Promise.resolve(response)],
])('of many large responses that come %s, each arrives unless its handler has not run', async (_, give) => {
  const join = (_, { platform }) => ({
    platform: { ...platform, packetCipher: systemPlatform.packetCipher },
  });
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'], join });
  const [response, handled] = [new Uint8Array(4 * 1024 * 1024), []];
  bob.channel('x').handle((number) => give(response, handled.push(number)));
  const requests = Array.from({ length: 20 }, (_, number) => outcome(alice.channel('x').request(number)));
  const outcomes = await network.until(Promise.all(requests));
  expect(outcomes).toEqual(
    outcomes.map((_, number) => (handled.includes(number) ? 'resolved' : 'too-many-requests')),
  );
  expect(handled.length).toBeGreaterThan(16);
});

test.each([
  ['the asker gives up', ({ stop }) => stop.abort(), 'request-cancelled'],
  ['the asker closes', ({ alice }) => alice.close(), 'closed'],
  ['its own side closes', ({ bob }) => bob.close(), 'closed'],
])('a handler’s signal aborts when %s, and stopping on it is no failure', async (_, end, code) => {
  const { network, alice, bob } = await meeting();
  const [stop, reasons, errors] = [new AbortController(), [], collect(bob.channel('x'), 'error')];
  bob.channel('x').handle(async (_value, _peer, { signal }) => {
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
    reasons.push(signal.reason.code);
    signal.throwIfAborted();
  });
  void outcome(alice.channel('x').request(1, { signal: stop.signal }));
  await network.run(500);
  void end({ stop, alice, bob });
  await network.run(2000);
  expect([reasons, errors]).toEqual([[code], []]);
});

test('a request that is given up while it waits for a handler never runs', async () => {
  const { network, alice, bob } = await meeting();
  const [stop, handler] = [new AbortController(), vi.fn()];
  void outcome(alice.channel('x').request(1, { signal: stop.signal }));
  stop.abort();
  await network.run(500);
  bob.channel('x').handle(handler);
  await network.run(500);
  expect(handler).not.toHaveBeenCalled();
});

test('requests that were given up never add up to a limit', async () => {
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'] });
  bob.channel('x').handle((value) => (value === 'last' ? 1 : never()));
  for (let round = 0; round < 4; round++) {
    const stop = new AbortController();
    for (let i = 0; i < 1000; i++) void outcome(alice.channel('x').request(i, { signal: stop.signal }));
    await network.run(500);
    stop.abort();
  }
  expect(await network.until(alice.channel('x').request('last'))).toBe(1);
});
