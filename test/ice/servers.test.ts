import { describe, expect, test } from 'vitest';
import { IceAgent } from '../../src/entries/index.ts';
import { openSinglePort } from '../../src/entries/node.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import {
  collect,
  connectedPair,
  expectDataFlows,
  expectNothingLeft,
  introduce,
  twoAgents,
  watchBindings,
} from '../support/agents.ts';
import { population } from '../support/turn.ts';

describe('a lite agent', () => {
  test.each(['controlling', 'controlled'])(
    'that asks to be %s sends no check, and the full agent controls',
    async (role) => {
      const other = role === 'controlling' ? 'controlled' : 'controlling';
      const { network, hosts, alice, bob } = await twoAgents({
        homes: ['symmetric', 'open'],
        alice: { role: other },
        bob: { iceLite: true, role },
      });
      const checks = watchBindings(network, hosts[1]);
      introduce(alice, bob);
      await network.run({ seconds: 120 });
      expect([alice.role, alice.state, bob.state, checks]).toEqual([
        'controlling',
        'completed',
        'completed',
        [],
      ]);
      await expectDataFlows(network, alice, bob);
    },
  );

  test('connects to another without any check', async () => {
    const { network, alice, bob } = await connectedPair({ both: { iceLite: true } });
    await expectDataFlows(network, alice, bob);
  });

  test('stops sending to a peer whose consent checks have stopped', async () => {
    const { network, alice, bob } = await connectedPair({ bob: { iceLite: true } });
    await network.run({ seconds: 7 });
    await network.until(alice.close());
    await network.run({ seconds: 31 });
    expect(bob.state).toBe('failed');
  });

  test.each([15_000, 25_000, 100_000])(
    'keeps a peer with a keep-alive every %i ms, until that has gone',
    async (interval) => {
      const quiet = { consent: false, keepAlive: { method: 'indication', interval } };
      const { network, alice, bob } = await connectedPair({ alice: quiet, bob: { iceLite: true } });
      const states = collect(bob, 'state');
      network.dropNext({});
      await network.run({ seconds: 600 });
      expect(states).not.toContain('failed');
      await expectDataFlows(network, alice, bob);
      await network.until(alice.close());
      await network.until(() => bob.state === 'failed', Math.min(5 * interval, 300_000) + 7000);
    },
  );

  test('behind a 1:1 NAT is reached by another at its public address', async () => {
    const network = new SimulatedNetwork();
    const [alice, bob] = [1, 2].map((n) => {
      const nat = network.addNat({ address: `203.0.113.${n}`, forwardTo: `10.0.${n}.2` });
      const platform = network.addHost({ addresses: [`10.0.${n}.2`], nat });
      return new IceAgent({ role: 'controlled', iceLite: true, publicAddresses: [nat.address], platform });
    });
    introduce(alice, bob);
    await network.run({ seconds: 60 });
    await expectDataFlows(network, alice, bob);
  });
});

describe('ICE-TCP', () => {
  const options = {
    homes: ['https-only', 'open'],
    alice: { tcpTypes: ['active'] },
    bob: { tcpTypes: ['passive'], portRange: { from: 443, to: 443 } },
  };

  test('gets out of a network that allows only port 443, and keeps datagrams apart', async () => {
    const { network, hosts, alice, bob } = await connectedPair(options);
    const heard = collect(bob, 'message');
    const datagrams = [1, 1200, 20_000].map((size) => new Uint8Array(size).fill(0xee));
    for (const datagram of datagrams) alice.send(datagram);
    await network.run({ seconds: 60 });
    expect([heard, alice.getSelectedCandidatePair().remote.tcpType]).toEqual([datagrams, 'passive']);
    await expectNothingLeft(network, [alice, bob], hosts);
  });

  test.each([{}, { iceLite: true }, { consent: false }])(
    'opens its connection again after each reset, to %j',
    async (more) => {
      const scene = { ...options, bob: { ...options.bob, ...more }, both: { consent: more.consent } };
      const { network, hosts, alice, bob } = await connectedPair(scene);
      const states = collect(alice, 'state');
      for (const host of hosts) {
        await network.run({ seconds: 40 });
        host.cutConnections();
        await network.run({ seconds: 1 });
        await expectDataFlows(network, alice, bob);
      }
      expect(states.slice(-4)).toEqual(['disconnected', 'completed', 'disconnected', 'completed']);
      await expectNothingLeft(network, [alice, bob], hosts);
    },
  );

  test('sends no data without a connection, and fails if none comes about in 30 s', async () => {
    const { network, alice, bob } = await connectedPair(options);
    await network.until(bob.close());
    await network.run({ seconds: 1 });
    expect([alice.state, alice.send(Uint8Array.of(0xaa))]).toEqual(['disconnected', false]);
    await network.run({ seconds: 30 });
    await expect(alice.connected()).rejects.toMatchObject({
      code: 'consent-expired',
      message: /lost its TCP connection/,
    });
  });

  test('comes after UDP', async () => {
    const { alice } = await connectedPair({ both: { tcpTypes: ['active', 'passive'] } });
    expect(alice.getSelectedCandidatePair().local.protocol).toBe('udp');
  });
});

describe('a single port', () => {
  async function serving(options) {
    const network = new SimulatedNetwork({ jitter: 5 });
    const host = network.addHost({ addresses: ['11.0.0.1'] });
    const platform = { ...host, transactionGap: 0 };
    const port = await network.until(openSinglePort({ port: 9000, platform, ...options }));
    const { addHost } = population(network);
    return {
      network,
      host,
      port,
      served: (more) => new IceAgent({ role: 'controlled', candidateSource: port, platform, ...more }),
      client: (more) => new IceAgent({ role: 'controlling', platform: addHost(), ...more }),
    };
  }

  test('serves 1,000 agents, and no datagram reaches the wrong one', async () => {
    const { network, host, port, served, client } = await serving();
    const calls = Array.from({ length: 1000 }, (_, index) => [
      served({ iceLite: index % 2 === 0 }),
      client(),
    ]);
    const agents = calls.flat();
    const heard = agents.map((agent) => collect(agent, 'message'));
    const label = (index) => Uint8Array.of(0xff, index >> 8, index);
    for (const call of calls) introduce(...call);
    await network.run({ seconds: 3 });
    for (const [index, agent] of agents.entries()) agent.send(label(index));
    await network.run({ seconds: 1 });
    expect(heard).toEqual(agents.map((_, index) => [label(index ^ 1)]));
    expect(host.resources.sockets).toBe(1);
    await expectNothingLeft(network, [...agents, port], [host]);
  });

  test('serves TCP clients on the same number', async () => {
    const { network, served, client } = await serving({ tcpTypes: ['passive'] });
    network.intercept(() => 'drop');
    const calls = [1, 2, 3].map(() => [served(), client({ tcpTypes: ['active'] })]);
    for (const call of calls) introduce(...call);
    await network.run({ seconds: 5 });
    for (const call of calls) await expectDataFlows(network, ...call);
    expect(calls[0][1].getSelectedCandidatePair().remote).toMatchObject({ protocol: 'tcp', port: 9000 });
  });

  test('binds no address to an agent by a check that does not authenticate', async () => {
    const { network, served, client } = await serving();
    const [server, guest, stranger] = [served(), client(), client()];
    introduce(server, guest);
    stranger.gather();
    stranger.setRemoteParameters({ ...server.localParameters, password: 'a0guess0at0the0password0' });
    stranger.addRemoteCandidate('candidate:1 1 udp 1 11.0.0.1 9000 typ host');
    await network.run({ seconds: 5 });
    expect([...server.getStats().values()].filter(({ type }) => type === 'candidate-pair')).toHaveLength(1);
    await expectDataFlows(network, server, guest);
  });

  test('can make an agent for an unknown fragment, and outlives a hook that throws', async () => {
    const localParameters = { usernameFragment: 'lobby', password: 'known0to0every0client000' };
    const made = [];
    const scene = await serving({
      onUnknownFragment({ usernameFragment, verify }) {
        if (usernameFragment !== 'lobby' || !verify(localParameters.password)) throw new Error('Not ours.');
        made.push(scene.served({ iceLite: true, localParameters }));
        made[0].gather();
      },
    });
    const [stranger, guest] = ['other', 'lobby'].map((usernameFragment) => {
      const agent = scene.client();
      agent.gather();
      agent.setRemoteParameters({ ...localParameters, usernameFragment, iceLite: true });
      agent.addRemoteCandidate('candidate:1 1 udp 1 11.0.0.1 9000 typ host');
      return agent;
    });
    await scene.network.run({ seconds: 1 });
    expect([made.length, stranger.state]).toEqual([1, 'checking']);
    await expectDataFlows(scene.network, made[0], guest);
  });

  test('that is taken says so', async () => {
    const { network, host } = await serving();
    await expect(network.until(openSinglePort({ port: 9000, platform: host }))).rejects.toMatchObject({
      code: 'address-in-use',
    });
  });
});
