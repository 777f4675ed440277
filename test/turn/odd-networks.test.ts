import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { IceAgent } from '../../src/entries/index.ts';
import { interleaveFamilies } from '../../src/net/race.ts';
import * as A from '../../src/stun/attributes.ts';
import { Method } from '../../src/stun/header.ts';
import { StunMessage } from '../../src/stun/message.ts';
import { encodeResponse, errorResponse } from '../../src/stun/response.ts';
import { allocate } from '../../src/turn/client/allocate.ts';
import { restPassword, timeLimitedCredentials } from '../../src/turn/rest-credentials.ts';
import { record } from '../support/agents.ts';
import { ACCOUNT, SECRET, SERVER, statusOf, turnWorld, UDP, URLS } from '../support/turn.ts';

const PACKET = Uint8Array.of(0x80, 1);

describe('a name with several addresses', () => {
  test('has its families take turns', () => {
    expect(interleaveFamilies(['::1', '::2', '::3', '1.1.1.1'])).toEqual(['::1', '1.1.1.1', '::2', '::3']);
    expect(interleaveFamilies(['1.1.1.1', '::1', '::2', '::3'])).toEqual(['1.1.1.1', '::1', '::2', '::3']);
  });

  test('reaches its one IPv4 address behind ten silent IPv6 ones', async () => {
    const { network, client } = await turnWorld();
    const silent = Array.from({ length: 10 }, (_, i) => `2a02::${i + 1}`);
    network.setName('turn.test', [...silent, SERVER.address]);
    expect((await client('turn:turn.test')).allocation.server).toEqual(SERVER);
    expect(network.now).toBeLessThan(1000);
  });

  test('gives a reflexive candidate though its first address is silent', async () => {
    const { network } = await turnWorld();
    network.setName('stun.test', ['11.0.0.99', SERVER.address]);
    const platform = network.addHost({
      addresses: ['10.0.0.2'],
      nat: network.addNat({ address: '13.0.0.1' }),
    });
    const agent = new IceAgent({ platform, role: 'controlling', iceServers: [{ urls: 'stun:stun.test' }] });
    const candidates = record(agent, 'candidate');
    agent.gather();
    await network.run({ seconds: 60 });
    expect(JSON.stringify(candidates)).toMatch(/13\.0\.0\.1 \d+ typ srflx/);
  });
});

describe('after an outage across its expiry', () => {
  async function outage({ network }, from) {
    await network.run({ seconds: from });
    network.conditions.loss = 1;
    await network.run({ seconds: 130 });
    network.conditions.loss = 0;
    await network.run({ seconds: 45 });
  }

  test.each([
    ['createPermission', (allocation, peer) => allocation.createPermission(peer.address)],
    ['expect', async (allocation, peer) => allocation.expect(peer)],
    ['bindChannel', (allocation, peer) => allocation.bindChannel(peer)],
  ])('a permission that %s holds is back, for a client that only receives', async (_, hold) => {
    const world = await turnWorld();
    const [{ allocation, inbox }, far] = [await world.client(), await world.peer()];
    await world.network.until(hold(allocation, far.at));
    await outage(world, 235);
    far.socket.send(PACKET, allocation.local);
    await world.settle();
    expect(inbox).toHaveLength(1);
  });

  test('a channel that is held is back', async () => {
    const world = await turnWorld();
    const { allocation, host } = await world.client(URLS.udp, {
      automaticChannels: false,
      lifetime: 3_600_000,
    });
    const far = await world.peer();
    await world.network.until(allocation.bindChannel(far.at));
    await outage(world, 535);
    const firstBytes = [];
    world.network.intercept(({ data, to }) => void (host.has(to.address) && firstBytes.push(data[0])));
    far.socket.send(PACKET, allocation.local);
    await world.settle();
    expect(firstBytes).toEqual([0x40]);
  });

  test('a permission that was given up meanwhile is not asked for again', async () => {
    const world = await turnWorld();
    const [{ allocation, inbox }, far] = [await world.client(), await world.peer()];
    const release = await world.network.until(allocation.createPermission(far.at.address));
    world.host.setTimer(340_000, release);
    await outage(world, 235);
    far.socket.send(PACKET, allocation.local);
    await world.settle();
    expect(inbox).toEqual([]);
  });
});

describe('a server that refuses without a signature, as pion does', () => {
  async function refusing(status) {
    const world = await turnWorld();
    const socket = await world.network
      .addHost({ addresses: ['11.0.0.7'] })
      .bind({ address: '11.0.0.7', port: 3478 });
    socket.onDatagram = (data, from) => {
      const request = StunMessage.decode(data);
      const challenge = errorResponse(401, '', A.Realm.of('pion'), A.Nonce.of('n'));
      socket.send(encodeResponse(request, request.integrity ? errorResponse(status) : challenge), from);
    };
    return world;
  }

  test.each([
    [400, 2000, 'Check the password'],
    [400, 60_000, 'Check the password'],
    [486, 2000, 'quota'],
  ])('with %i is not called silent after %i ms', async (status, timeout, advice) => {
    const { client } = await refusing(status);
    await expect(client('turn:11.0.0.7', { timeout })).rejects.toMatchObject({
      code: 'unauthentic-response',
      status,
      message: expect.stringContaining(advice),
    });
  });

  test('is reported before a silent address of the same name', async () => {
    const { client, network } = await refusing(400);
    network.setName('turn.test', ['11.0.0.99', '11.0.0.7']);
    await expect(client('turn:turn.test', { timeout: 3000 })).rejects.toMatchObject({ status: 400 });
  });

  test("is what an agent's gathering reports", async () => {
    const { network, addHost } = await refusing(400);
    const iceServers = [{ urls: 'turn:11.0.0.7', ...ACCOUNT }];
    const agent = new IceAgent({
      platform: addHost(),
      role: 'controlling',
      iceTransportPolicy: 'relay',
      iceServers,
    });
    const errors = [];
    agent.on('candidateerror', (error) => errors.push(error));
    agent.gather();
    await network.run({ seconds: 60 });
    expect(errors).toMatchObject([{ errorCode: 400 }]);
  });
});

test.each(['Jose\u0301', 'Ada\u00a0L', '\u5c71\u7530\u3000\u592a\u90ce'])(
  'time-limited credentials for %j work whether or not the backend and the client prepare it',
  async (user) => {
    const { client, raw, host } = await turnWorld();
    const expiry = host.unixTime() + 60_000;
    await client(URLS.udp, timeLimitedCredentials(SECRET, user, expiry));
    const username = `${expiry / 1000}:${user}`;
    const credential = restPassword(SECRET, username);
    await client(URLS.udp, { username, credential });
    const browser = await raw({ username });
    await browser.challenge();
    const key = createHash('md5').update(`${username}:icefloe:${credential}`).digest();
    expect(statusOf(await browser.exchange(browser.signed(Method.Allocate, [UDP], { key })))).toBe('success');
    await expect(client(URLS.udp, { username, credential: 'wrong' })).rejects.toMatchObject({
      code: 'unauthorized',
    });
  },
);

test('an account may have the key that turnadmin makes in place of its password', async () => {
  const key = createHash('md5').update('ada:example.org:lovelace').digest('hex');
  const { client } = await turnWorld({ realm: 'example.org', users: { ada: `0x${key}` } });
  await client();
  await expect(client(URLS.udp, { credential: key })).rejects.toMatchObject({ code: 'unauthorized' });
});

test("an agent's receiveBufferSize is set on the socket that carries its relayed data", async () => {
  const { network, addHost } = await turnWorld();
  const [host, sizes] = [addHost(), []];
  const bind = (local, options) => sizes.push(options?.receiveBufferSize) && host.bind(local);
  const agent = new IceAgent({
    platform: { ...host, bind },
    role: 'controlling',
    iceTransportPolicy: 'relay',
    receiveBufferSize: 1 << 20,
    iceServers: [{ urls: URLS.udp, ...ACCOUNT }],
  });
  agent.gather();
  await network.run({ seconds: 60 });
  expect(sizes).toEqual([1 << 20]);
  await expect(allocate(host, URLS.udp, { receiveBufferSize: -1 })).rejects.toThrow(/receiveBufferSize/);
});
