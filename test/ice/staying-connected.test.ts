import { describe, expect, test } from 'vitest';
import { IceAgent, join } from '../../src/entries/index.ts';
import { ErrorCode, encodeMessage, shortTermKey } from '../../src/entries/stun.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { withTicks } from '../../src/platform/browser/ticks.ts';
import {
  addHome,
  bindingIn,
  collect,
  connectedPair,
  expectDataFlows,
  expectNothingLeft,
  introduce,
  twoAgents,
  watchBindings,
} from '../support/agents.ts';
import { againstScript, SCRIPTED } from '../support/scripted-peer.ts';
import { simulatedEdge } from '../support/simulated-edge.ts';

const repliesOf = (host) => (packet) => packet.sender === host && bindingIn(packet)?.class === 'success';

describe('consent', () => {
  test.each(['the first reply is lost', 'every reply is 300 ms late'])(
    'is asked for every 4 to 6 s when %s',
    async (fault) => {
      const { network, hosts, alice } = await connectedPair();
      const [checks, states] = [watchBindings(network, hosts[0]), collect(alice, 'state')];
      let replies = 0;
      network.intercept((packet) => {
        if (!repliesOf(hosts[1])(packet)) return undefined;
        return fault.includes('late') ? { delay: 300 } : replies++ === 0 ? 'drop' : undefined;
      });
      await network.run({ seconds: 120 });
      const gaps = checks.slice(1).map(({ at }, i) => at - checks[i].at);
      expect(gaps.length).toBeGreaterThan(18);
      expect(gaps.filter((gap) => gap < 4000 || gap > 6000)).toEqual([]);
      expect([alice.state, states.filter((state) => state !== 'completed')]).toEqual(['completed', []]);
    },
  );

  test('ends 30 s after the last good reply, and then nothing more is sent', async () => {
    const { network, hosts, alice } = await connectedPair();
    const [replies, consent] = [watchBindings(network, hosts[1], 'success'), collect(alice, 'consent')];
    await network.until(() => consent.length > 0);
    const last = replies.at(-1).at + 10;
    network.conditions.loss = 1;
    await network.until(() => consent.includes('expired'));
    expect([network.now - last, consent]).toEqual([30_000, ['granted', 'doubtful', 'expired']]);
    expect(alice.send(Uint8Array.of(1))).toBe(false);
    await expect(network.until(alice.connected())).rejects.toMatchObject({ code: 'consent-expired' });
  });

  test('that is in doubt comes back with the network', async () => {
    const { network, alice } = await connectedPair();
    await network.run({ seconds: 1 });
    const states = collect(alice, 'state');
    network.conditions.loss = 1;
    await network.run({ seconds: 18 });
    network.conditions.loss = 0;
    await network.run({ seconds: 30 });
    expect(states).toEqual(['disconnected', 'completed']);
  });

  test('is revoked by a signed 403 that comes through a relay', async () => {
    const { network, hosts, alice, bob } = await connectedPair({
      alice: { iceTransportPolicy: 'relay' },
      bob: { iceServers: [] },
      relay: true,
    });
    const [attributes, key] = [
      [ErrorCode.of({ code: 403, reason: 'No' })],
      shortTermKey(bob.localParameters.password),
    ];
    network.intercept((packet) => {
      if (!repliesOf(hosts[1])(packet)) return undefined;
      const { method, transactionId } = bindingIn(packet);
      const refusal = encodeMessage({ method, class: 'error', transactionId, attributes, key });
      queueMicrotask(() => hosts[1].udp.find(packet.from).send(refusal, packet.to));
      return 'drop';
    });
    await network.run({ seconds: 12 });
    expect(alice.state).toBe('failed');
  });

  test('is revoked at once by a signed 403', async () => {
    const { network, agent, open, settle } = await againstScript({ role: 'controlling' });
    const peer = await open(5000);
    agent.setRemoteParameters(SCRIPTED);
    agent.addRemoteCandidate(peer.line);
    await network.until(() => agent.state === 'completed');
    peer.answers = false;
    await network.run({ seconds: 6 });
    peer.answer(peer.request.at(-1), 403);
    await settle();
    expect(agent.state).toBe('failed');
  });
});

test('a pair that the peer nominates late keeps its consent', async () => {
  const { network, agent, open } = await againstScript();
  const [first, reserve] = [await open(5000), await open(5001, 100)];
  agent.setRemoteParameters(SCRIPTED);
  for (const { line } of [first, reserve]) agent.addRemoteCandidate(line);
  await network.run({ seconds: 1 });
  first.check({ nominate: true });
  await network.run({ seconds: 16 });
  first.answers = false;
  await network.run({ seconds: 11 });
  reserve.check({ nominate: true });
  await network.run({ seconds: 40 });
  expect([agent.state, agent.getSelectedCandidatePair().remote.port]).toEqual(['completed', 5001]);
});

test('two restarts within one round trip of the signaling settle, and the peer can still restart later', async () => {
  const { network, alice, bob } = await twoAgents();
  const clock = addHome(network, 'open', 9);
  introduce(alice, bob, (deliver) => clock.setTimer(50, deliver));
  await network.run({ seconds: 3 });
  const restarts = collect(alice, 'restart');
  alice.restart();
  await network.run({ milliseconds: 60 });
  alice.restart();
  await network.run({ seconds: 30 });
  expect([restarts.length, alice.state, bob.state]).toEqual([2, 'completed', 'completed']);
  bob.restart();
  await network.run({ seconds: 5 });
  expect([restarts.length, alice.state, bob.state]).toEqual([3, 'completed', 'completed']);
});

describe('keep-alives', () => {
  async function kept(keepAlive) {
    const { network, agent, open } = await againstScript({ role: 'controlling', consent: false, keepAlive });
    const peers = [await open(5000, 100), await open(5001, 200)];
    agent.setRemoteParameters(SCRIPTED);
    // The worse pair succeeds first, so that both are valid when the better is nominated.
    network.intercept(({ to }) => (to.port === 5001 ? { delay: 200 } : undefined));
    for (const { line } of peers) agent.addRemoteCandidate(line);
    await network.run({ seconds: 5 });
    for (const peer of peers) peer.request.length = 0;
    await network.run({ seconds: 60 });
    return peers.map(({ request, indication }) => [request.length, indication.length]);
  }

  test.each([
    [
      {},
      [
        [0, 0],
        [4, 0],
      ],
    ],
    [
      { method: 'indication' },
      [
        [0, 0],
        [0, 4],
      ],
    ],
    [
      { pairs: 'succeeded' },
      [
        [4, 0],
        [4, 0],
      ],
    ],
    [
      { pairs: 'selected-and-tcp' },
      [
        [0, 0],
        [4, 0],
      ],
    ],
  ])('follow %j', async (keepAlive, expected) => expect(await kept(keepAlive)).toEqual(expected));

  test('can keep the TCP pairs too', async () => {
    const both = { tcpTypes: ['active', 'passive'], keepAlive: { pairs: 'selected-and-tcp' } };
    const { network, hosts, alice, bob } = await twoAgents({ both });
    network.intercept(() => ({ delay: 300 }));
    introduce(alice, bob);
    await network.run({ seconds: 100 });
    expect(alice.getSelectedCandidatePair().local.protocol).toBe('udp');
    expect(hosts[0].resources.connections).toBeGreaterThan(0);
  });

  test('hold a reflexive mapping open until a late peer comes', async () => {
    const scene = await twoAgents({
      homes: ['restricted', 'restricted'],
      both: { iceServers: [{ urls: 'stun:198.51.100.1:443' }] },
    });
    const { network, alice, bob } = scene;
    const waiting = [];
    introduce(alice, bob, (deliver) => waiting.push(deliver));
    await network.run({ seconds: 600 });
    for (const deliver of waiting) deliver();
    await network.until(alice.connected());
    expect(alice.getSelectedCandidatePair().remote.type).toBe('srflx');
  });
});

describe('a restart', () => {
  test.each(['open', 'symmetric', 'page'])('between %s homes loses no message', async (home) => {
    const { network, edge, hosts, alice, bob } = await connectedPair({ homes: [home, home], relay: true });
    const before = [alice, bob].map((agent) => agent.localParameters.usernameFragment);
    const heard = [collect(alice, 'message'), collect(bob, 'message')];
    alice.restart();
    for (let i = 0; i < 500; i++) {
      for (const agent of [alice, bob]) agent.send(Uint8Array.of(0xff));
      await network.run({ milliseconds: 20 });
    }
    await network.run({ seconds: 40 });
    expect(heard.map(({ length }) => length)).toEqual([500, 500]);
    for (const agent of [alice, bob]) expect(before).not.toContain(agent.localParameters.usernameFragment);
    expect([alice.state, bob.state]).toEqual(['completed', 'completed']);
    expect(edge.turn.allocationCount).toBeLessThanOrEqual(2);
    await expectNothingLeft(network, [alice, bob], hosts);
  });

  test('while a STUN reply is outstanding silences the old round', async () => {
    const { network, alice } = await twoAgents({ homes: ['restricted', 'open'], relay: true });
    alice.gather();
    await network.run({ milliseconds: 15 });
    alice.restart();
    const candidates = collect(alice, 'candidate');
    await network.run({ seconds: 5 });
    expect(candidates.indexOf(null)).toBe(candidates.length - 1);
    const fragments = candidates.slice(0, -1).map(({ usernameFragment }) => usernameFragment);
    expect(new Set(fragments)).toEqual(new Set([alice.localParameters.usernameFragment]));
  });

  test.each(['open', 'page'])('after the sockets of a %s host died replaces them', async (home) => {
    const { network, hosts, alice, bob, edge } = await connectedPair({ homes: [home, 'open'], relay: true });
    // Otherwise the page's would move to a new connection.
    if (home === 'page')
      edge.turn.endAllocation(edge.turn.allocations.find(({ transport }) => transport === 'websocket').id);
    hosts[0].breakSockets();
    hosts[0].cutConnections();
    await network.run({ seconds: 1 });
    expect(alice.state).toBe('failed');
    alice.restart();
    await network.run({ seconds: 5 });
    await expectDataFlows(network, alice, bob);
  });
});

describe.each(['udp', 'websocket'])('a relay-only agent over %s', (transport) => {
  async function gathered() {
    const network = new SimulatedNetwork();
    const edge = await simulatedEdge(network);
    const [, { urls, webSocketUrl, ...account }] = edge.iceServers();
    const platform = addHome(network, 'restricted', 1);
    const iceServers = [{ urls: transport === 'udp' ? urls[0] : webSocketUrl, ...account }];
    const agent = new IceAgent({ role: 'controlling', iceTransportPolicy: 'relay', iceServers, platform });
    const reasons = [];
    edge.turn.on('allocationend', (_, reason) => reasons.push(reason));
    agent.gather();
    return { network, edge, platform, agent, reasons };
  }

  test.each(['close', 'restart'])('gives its allocation back on %s', async (act) => {
    const { network, agent, reasons } = await gathered();
    await network.run({ seconds: 1 });
    agent[act]();
    await network.run({ seconds: 1 });
    expect(reasons).toEqual(['released']);
  });

  test('waits only briefly for a server that has fallen silent', async () => {
    const { network, edge, platform, agent } = await gathered();
    await network.run({ seconds: 1 });
    network.intercept(() => 'drop');
    edge.tap(() => 'drop');
    await expectNothingLeft(network, [agent], [platform]);
  });

  test.each([0, 5, 15, 25, 35, 45, 55, 65, 75, 85, 95])(
    'leaves nothing when closed %i ms into gathering',
    async (milliseconds) => {
      const { network, edge, platform, agent } = await gathered();
      await network.run({ milliseconds });
      await expectNothingLeft(network, [agent], [platform]);
      await network.run({ seconds: 1 });
      expect(edge.turn.allocationCount).toBe(0);
    },
  );
});

test.each([
  [true, 'connected'],
  [false, 'lost'],
])('idle tabs whose timers run once a minute, with ticks %s, are %s', async (ticks, outcome) => {
  const network = new SimulatedNetwork();
  const edge = await simulatedEdge(network);
  let hidden = false;
  const tabs = [1, 2].map((number) => {
    const host = addHome(network, 'page', number);
    const setTimer = (delay, callback) => {
      const phase = number * 29_000;
      const minute = Math.ceil((host.now() + delay - phase) / 60_000) * 60_000 + phase;
      return host.setTimer(hidden ? minute - host.now() : delay, callback);
    };
    return ticks ? withTicks({ ...host, setTimer }) : { ...host, setTimer };
  });
  const rooms = await network.until(
    Promise.all(tabs.map((platform) => join(edge.url, 'lobby', { platform }))),
  );
  await network.run({ seconds: 3 });
  const [alice, bob] = rooms.map(({ peers }) => peers[0]);
  const changes = collect(alice, 'state');
  hidden = true;
  await network.run({ seconds: 1200 });
  expect(changes.length === 0 ? alice.state : 'lost').toBe(outcome);
  if (ticks) await expectDataFlows(network, alice, bob);
});
