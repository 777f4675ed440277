import { describe, expect, test } from 'vitest';
import { CandidatePool, IceAgent } from '../../../src/entries/index.ts';
import * as stun from '../../../src/entries/stun.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { collect, expectNothingLeft, watchBindings } from '../../support/agents.ts';
import { SCRIPTED } from '../../support/scripted-peer.ts';
import { ACCOUNT, addTurnServer, NOTHING_HELD, SERVER, SERVER6, URLS } from '../../support/turn.ts';

/** An agent that has begun to gather, on a host with `addresses`, or behind a NAT without them. */
async function gathering({ addresses, turn, prepare, ...options } = {}) {
  const network = new SimulatedNetwork();
  const edge = await addTurnServer(network, [SERVER.address, SERVER6.address], turn);
  await prepare?.(network);
  const nat = addresses ? undefined : network.addNat({ address: '12.0.0.1' });
  const platform = network.addHost({ addresses: addresses ?? ['10.0.0.2'], nat });
  const agent = new IceAgent({ role: 'controlling', platform, ...options });
  const errors = collect(agent, 'candidateerror');
  agent.gather();
  const found = async (field = 'address') => {
    await network.until(() => agent.gatheringState === 'complete');
    return agent
      .getLocalCandidates()
      .sort((a, b) => b.priority - a.priority)
      .map((candidate) => candidate[field]);
  };
  return { network, edge, platform, agent, errors, found };
}

const on = (interfaceName, address) => ({ interfaceName, address });

test('addresses are ranked: families by turns from IPv6, then Teredo, VPNs and virtual interfaces', async () => {
  const order = [
    on('eth0', '2a01::1'),
    on('eth0', '12.0.0.1'),
    on('eth0', '2a01::2'),
    on('eth0', '2001:0:4136:e378::1'),
    on('tun0', '10.8.0.2'),
    on('docker0', '172.17.0.1'),
  ];
  const { found } = await gathering({
    addresses: [order[5], order[4], order[3], order[1], order[0], order[2], on('eth0', 'fe80::1')],
  });
  expect(await found()).toEqual(order.map(({ address }) => address));
});

test('filters and the port range are obeyed', async () => {
  const { found } = await gathering({
    addresses: [on('eth0', '12.0.0.1'), on('eth0', '12.0.0.2'), on('wlan0', '12.0.0.3')],
    interfaceFilter: (name) => name === 'eth0',
    addressFilter: (address) => address !== '12.0.0.1',
    portRange: { from: 7000, to: 7000 },
  });
  expect([await found(), await found('port')]).toEqual([['12.0.0.2'], [7000]]);
});

test('a known public address is offered without a server', async () => {
  const { found } = await gathering({ publicAddresses: ['12.0.0.9'], portRange: { from: 7000, to: 7000 } });
  expect([await found(), await found('port')]).toEqual([
    ['10.0.0.2', '12.0.0.9'],
    [7000, 7000],
  ]);
});

test('every transport gives a relay at once, and the default candidate is the best of them', async () => {
  const { agent, found } = await gathering({ iceServers: [{ urls: Object.values(URLS), ...ACCOUNT }] });
  expect(await found('type')).toEqual(['host', 'srflx', 'relay', 'relay', 'relay']);
  expect(agent.streams[0].getDefaultCandidate().type).toBe('relay');
  expect(new Set(await found('foundation')).size).toBe(5);
});

test('relays of both families can be asked for', async () => {
  const options = { iceTransportPolicy: 'relay', relayFamilies: [4, 6] };
  const { found } = await gathering({ iceServers: [{ urls: URLS.udp, ...ACCOUNT }], ...options });
  expect([await found(), await found('relatedAddress')]).toEqual([
    [SERVER6.address, SERVER.address],
    ['::', '0.0.0.0'],
  ]);
});

test('a reflexive address that is the host address is left out', async () => {
  const { found } = await gathering({ addresses: ['12.0.0.1'], iceServers: [{ urls: 'stun:11.0.0.1' }] });
  expect(await found('type')).toEqual(['host']);
});

test('pairs that cannot work are never formed', async () => {
  const { network, platform, agent } = await gathering({ addresses: ['12.0.0.1'] });
  const checks = watchBindings(network, platform);
  agent.setRemoteParameters(SCRIPTED);
  for (const place of [
    'udp 9 2a01::9',
    'udp 9 169.254.0.9',
    'udp 9 224.0.0.1',
    'tcp 9 12.0.0.8',
    'udp 9 12.0.0.9',
  ]) {
    agent.addRemoteCandidate(`candidate:1 1 ${place} 5000 typ host`);
  }
  await network.run({ milliseconds: 400 });
  expect(checks.map(({ to }) => to.address)).toEqual(['12.0.0.9']);
});

test('a STUN server that asks for credentials gets them', async () => {
  const key = stun.longTermKey({ username: 'ada', realm: 'r', password: 'lovelace' });
  async function prepare(network) {
    const socket = await network
      .addHost({ addresses: ['11.0.0.2'] })
      .bind({ address: '11.0.0.2', port: 3478 });
    socket.onDatagram = (data, from) => {
      const request = stun.StunMessage.decode(data);
      const challenge = [
        stun.ErrorCode.of({ code: 401, reason: 'Who' }),
        stun.Realm.of('r'),
        stun.Nonce.of('n'),
      ];
      const answer = request.verify(key)
        ? { class: 'success', attributes: [stun.XorMappedAddress.of(from)], key }
        : { class: 'error', attributes: challenge };
      socket.send(
        stun.encodeMessage({ method: request.method, transactionId: request.transactionId, ...answer }),
        from,
      );
    };
  }
  const { found } = await gathering({ prepare, iceServers: [{ urls: 'stun:11.0.0.2', ...ACCOUNT }] });
  expect(await found()).toEqual(['10.0.0.2', '12.0.0.1']);
});

test.each(['stun:11.0.0.99', 'turn:11.0.0.99', 'turn:stuck.example'])(
  'the silent %s holds nothing up, and is named at the deadline',
  async (url) => {
    const iceServers = [{ urls: [url, URLS.udp], ...ACCOUNT }];
    const { network, agent, errors, found } = await gathering({
      iceServers,
      prepare: (network) => network.setName('stuck.example', 'hangs'),
    });
    await network.run({ seconds: 1 });
    expect(agent.getLocalCandidates()).toHaveLength(3);
    await found();
    expect(network.now).toBeLessThan(10_500);
    expect(errors).toMatchObject([{ url: expect.stringContaining(url), errorCode: 701 }]);
  },
);

test('a server that refuses every Allocate leaks no port of a range of two, and its error is the one told', async () => {
  const network = new SimulatedNetwork();
  await addTurnServer(network, [SERVER.address], { authorize: () => false });
  const platform = network.addHost({ addresses: ['12.0.0.1'] });
  const options = { iceServers: [{ urls: URLS.udp, ...ACCOUNT }], portRange: { from: 7000, to: 7001 } };
  for (let round = 0; round < 10; round++) {
    const agent = new IceAgent({ role: 'controlling', platform, ...options });
    const errors = collect(agent, 'candidateerror');
    agent.gather();
    await network.until(() => agent.gatheringState === 'complete');
    expect(errors.map(({ errorCode }) => errorCode)).toEqual([403]);
    await expectNothingLeft(network, [agent], [platform]);
  }
});

describe('a pool', () => {
  async function filled() {
    const { network, edge, platform, agent } = await gathering();
    await network.until(agent.close());
    const pool = new CandidatePool({ iceServers: [{ urls: URLS.udp, ...ACCOUNT }], platform });
    await network.until(pool.ready());
    return {
      network,
      edge,
      platform,
      pool,
      agent: new IceAgent({ role: 'controlling', candidateSource: pool, platform }),
    };
  }

  test('gives an agent its relay without a round trip, and fills up again', async () => {
    const { network, edge, platform, pool, agent } = await filled();
    await network.run({ seconds: 3600 });
    agent.gather();
    await network.run({ milliseconds: 1 });
    expect(
      agent
        .getLocalCandidates()
        .map(({ type }) => type)
        .sort(),
    ).toEqual(['host', 'relay', 'srflx']);
    await network.run({ seconds: 1 });
    expect(edge.server.allocationCount).toBe(2);
    await network.until(Promise.all([agent.close(), pool.close()]));
    expect(platform.resources).toEqual(NOTHING_HELD);
  });

  test('does not hand out what was gathered on another network', async () => {
    const { network, platform, agent } = await filled();
    platform.setAddresses(['10.0.0.3']);
    agent.gather();
    await network.run({ seconds: 1 });
    expect(agent.getLocalCandidates()[0].address).toBe('10.0.0.3');
  });
});

test("a pool's relay policy hides our address in the agent's candidates", async () => {
  const { network, platform } = await gathering();
  const pool = new CandidatePool({
    iceServers: [{ urls: URLS.udp, ...ACCOUNT }],
    iceTransportPolicy: 'relay',
    platform,
  });
  const agent = new IceAgent({ role: 'controlling', candidateSource: pool, platform });
  const candidates = collect(agent, 'candidate');
  agent.gather();
  await network.run(1000);
  expect(candidates).toMatchObject([
    { candidate: expect.stringMatching(/typ relay raddr 0\.0\.0\.0 rport 9$/) },
    null,
  ]);
});

test.each([
  [{ urls: `stun:${SERVER.address}`, username: null, credential: null }, 'srflx'],
  [{ urls: URLS.udp, username: 1893460000, credential: 'lovelace' }, 'relay'],
])('the server %j, as JSON gives it, yields a %s candidate', async (server, type) => {
  const { network, agent } = await gathering({
    iceServers: [server],
    turn: { users: { 1893460000: 'lovelace' } },
  });
  await network.run(1000);
  expect(agent.getLocalCandidates().map((candidate) => candidate.type)).toContain(type);
});
