import { describe, expect, test } from 'vitest';
import * as stun from '../../src/entries/stun.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { FramedSocket } from '../../src/net/framed-socket.ts';
import { encodeResponse, errorResponse, successResponse } from '../../src/stun/response.ts';
import { TURN_FRAMING } from '../../src/turn/framing.ts';
import { NEVER, NOTHING_HELD, SERVER, turnWorld, URLS } from '../support/turn.ts';

const KEY = stun.shortTermKey('password');

/** A client, and a server that notes when each request comes and answers as `answer` says. */
async function conversation({ answer = () => undefined, tcp = false } = {}) {
  const network = new SimulatedNetwork({ delay: 0 });
  const far = network.addHost({ addresses: [SERVER.address] });
  const host = network.addHost({ addresses: ['12.0.0.1'] });
  const arrivals = [];
  const serve = (socket) => {
    socket.onDatagram = (data, from) => {
      const request = stun.StunMessage.decode(data, { classic: true });
      const response = answer(request, arrivals.push(network.now));
      if (response) socket.send(response, from);
    };
  };
  serve(await far.bind(SERVER));
  await far.listen(SERVER, (connection) => serve(new FramedSocket(far, connection, TURN_FRAMING)));
  const target = { transport: 'tcp', host: SERVER.address, port: SERVER.port };
  const socket = tcp
    ? new FramedSocket(host, await network.until(host.connect(target, NEVER)), TURN_FRAMING)
    : await host.bind({ address: '0.0.0.0', port: 0 });
  const client = new stun.StunClient(socket, { platform: host });
  const request = (options) => network.until(client.request(SERVER, options));
  return { network, host, client, arrivals, request };
}

test.each([
  ['the default', undefined, [0, 500, 1500, 3500, 7500, 15_500, 31_500], 39_500],
  ['RFC 3489’s', stun.RFC_3489_SCHEDULE, [0, 100, 300, 700, 1500, 3100, 4700, 6300, 7900], 9500],
  ['one’s own', { firstWait: 50, longestWait: 120, retransmissions: 3 }, [0, 50, 150, 270], 390],
  ['a single send’s', { firstWait: 10, retransmissions: 0 }, [0], 160],
])('%s schedule', async (_name, schedule, sends, failure) => {
  const { network, arrivals, request } = await conversation();
  await expect(request({ schedule })).rejects.toMatchObject({ code: 'timeout' });
  expect([arrivals, network.now]).toEqual([sends, failure]);
});

test('over a stream a request is sent once, and fails after 39.5 s', async () => {
  const { network, arrivals, request } = await conversation({ tcp: true });
  await expect(request()).rejects.toThrow('11.0.0.1:3478 did not answer in 39.5 s.');
  expect([arrivals, network.now]).toEqual([[0], 39_500]);
});

test('the round-trip time is known only for a request that was sent once', async () => {
  const answer = (request, count) => count !== 2 && encodeResponse(request, successResponse());
  const { network, request } = await conversation({ answer });
  network.conditions.delay = 20;
  expect((await request()).roundTripTime).toBe(40);
  expect((await request()).roundTripTime).toBeUndefined();
});

test.each([12, 16])('the caller can supply an id of %i bytes, but not twice at once', async (length) => {
  const { client, request } = await conversation({
    answer: (each) => encodeResponse(each, successResponse()),
  });
  const transactionId = new Uint8Array(length).fill(5);
  const first = request({ transactionId });
  await expect(client.request(SERVER, { transactionId })).rejects.toThrow('still pending');
  expect((await first).message.transactionId).toEqual(transactionId);
});

test('cancelling stops the retransmissions, and closing fails what is outstanding', async () => {
  const { network, host, client, arrivals } = await conversation();
  const controller = new AbortController();
  const cancelled = expect(client.request(SERVER, { signal: controller.signal })).rejects.toThrow('enough');
  await network.run({ seconds: 1 });
  controller.abort(new Error('enough'));
  await cancelled;
  await network.run({ seconds: 60 });
  expect(arrivals).toEqual([0, 500]);
  const outstanding = client.request(SERVER);
  void client.close();
  await expect(outstanding).rejects.toMatchObject({ code: 'closed' });
  await expect(client.request(SERVER)).rejects.toMatchObject({ code: 'closed' });
  expect(host.resources).toEqual(NOTHING_HELD);
});

test('an error response is a response', async () => {
  const { request } = await conversation({ answer: (each) => encodeResponse(each, errorResponse(500)) });
  expect((await request()).message.get(stun.ErrorCode)).toEqual({ code: 500, reason: 'Server Error' });
});

test('a missing route fails the request at once', async () => {
  const { network, request } = await conversation();
  network.intercept(() => 'unreachable');
  await expect(request()).rejects.toMatchObject({ code: 'unreachable' });
  expect(network.now).toBe(0);
});

describe('a response without the right signature', () => {
  test('is passed over for a later one that has it', async () => {
    const answer = (each, count) =>
      encodeResponse(each, successResponse(), [undefined, new Uint8Array(4), KEY][count - 1]);
    const { arrivals, request } = await conversation({ answer });
    expect((await request({ key: KEY })).message.verify(KEY)).toBe(true);
    expect(arrivals).toHaveLength(3);
  });

  test.each([
    [false, 39_500],
    [true, 0],
  ])('is named as the cause (stream: %s) after %i ms', async (tcp, elapsed) => {
    const { network, request } = await conversation({
      tcp,
      answer: (each) => encodeResponse(each, errorResponse(401)),
    });
    await expect(request({ key: KEY })).rejects.toThrow('(error 401) without a valid signature');
    expect(network.now).toBe(elapsed);
  });
});

describe('reflexiveAddress', () => {
  test.each(['stun:11.0.0.1', URLS.tcp, URLS.websocket])('gives the NAT’s address from %s', async (url) => {
    const { network, addHost } = await turnWorld();
    const platform = addHost({ addresses: ['10.0.0.2'], nat: network.addNat({ address: '13.0.0.1' }) });
    expect((await network.until(stun.reflexiveAddress(url, { platform }))).address).toBe('13.0.0.1');
    expect(platform.resources).toEqual(NOTHING_HELD);
  });

  test('goes on to a name’s second address when the first is silent', async () => {
    const { network, addHost } = await turnWorld();
    network.setName('stun.test', ['2a00::dead', SERVER.address]);
    const platform = addHost();
    const { address } = await network.until(stun.reflexiveAddress('stun:stun.test', { platform }));
    expect([address, network.now, platform.resources]).toEqual(['12.0.0.1', 290, NOTHING_HELD]);
  });

  test.each([
    [successResponse(), 'without an address'],
    [successResponse({ type: 0x7777, encode: () => new Uint8Array() }), 'unknown attribute 0x7777'],
    [errorResponse(500), 'refused a Binding request (500'],
    [errorResponse(401), 'needs a username'],
  ])('explains the useless answer %#', async (answer, cause) => {
    const { network, host } = await conversation({ answer: (each) => encodeResponse(each, answer) });
    await expect(network.until(stun.reflexiveAddress('stun:11.0.0.1', { platform: host }))).rejects.toThrow(
      cause,
    );
  });
});
