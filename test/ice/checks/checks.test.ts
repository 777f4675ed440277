import { describe, expect, test } from 'vitest';
import { ErrorCode, IceControlled, IceControlling, UseCandidate } from '../../../src/entries/stun.ts';
import { pairPriority } from '../../../src/ice/candidates/priority.ts';
import {
  collect,
  connectedPair,
  expectDataFlows,
  introduce,
  record,
  twoAgents,
  watchBindings,
} from '../../support/agents.ts';
import { againstScript, SCRIPTED } from '../../support/scripted-peer.ts';

const gaps = (seen) => seen.slice(1).map(({ at }, i) => at - seen[i].at);
const silentCandidates = (count) =>
  Array.from({ length: count }, (_, i) => `candidate:${i} 1 udp ${1000 + i} 192.0.2.${i + 1} 5000 typ host`);

test('a pair priority has 64 bits, and favours the controlling side', () => {
  expect(pairPriority(2130706431, 1694498815)).toBe(0x64fffffffdffffffn);
  expect(pairPriority(1694498815, 2130706431)).toBe(0x64fffffffdfffffen);
});

test('data follows a controlling peer that nominates a better pair and leaves the first', async () => {
  const { agent, open, settle } = await againstScript();
  const [first, better] = [await open(5000, 100), await open(5001, 200)];
  agent.setRemoteParameters(SCRIPTED);
  first.check({ nominate: true });
  await settle();
  expect(agent.getSelectedCandidatePair()).toMatchObject({ nominated: true, remote: { port: 5000 } });
  first.answers = false;
  better.check({ nominate: true });
  await settle();
  agent.send(Uint8Array.of(0xaa));
  await settle();
  expect([first.data, better.data]).toEqual([[], [[0xaa]]]);
});

test('a pair whose only request nominates it is answered, checked back, and nominated on success', async () => {
  const { agent, open, settle } = await againstScript();
  const peer = await open(5000);
  peer.answers = false;
  agent.setRemoteParameters(SCRIPTED);
  peer.check({ nominate: true });
  await settle();
  expect([peer.success.length, peer.request.length, agent.state]).toEqual([1, 1, 'checking']);
  peer.answer(peer.request[0]);
  await settle();
  expect([agent.state, agent.getSelectedCandidatePair().nominated]).toEqual(['completed', true]);
});

test('a check that comes 2 s before the credentials is answered at once, and is enough to connect', async () => {
  const { network, agent, open, settle } = await againstScript();
  const peer = await open(5000);
  peer.check();
  await network.run({ milliseconds: 21 });
  expect(peer.success).toHaveLength(1);
  await network.run({ seconds: 2 });
  agent.setRemoteParameters(SCRIPTED);
  await network.until(agent.connected());
  await settle();
  expect(agent.getSelectedCandidatePair().remote).toMatchObject({ type: 'prflx', port: 5000 });
});

test('a check with the wrong password gets a 401, and its source is not believed', async () => {
  const { agent, open, settle } = await againstScript();
  const messages = collect(agent, 'message');
  const peer = await open(5000);
  agent.setRemoteParameters(SCRIPTED);
  peer.check({ password: 'not0the0password0at0all' });
  peer.socket.send(Uint8Array.of(0xaa), agent.getLocalCandidates()[0]);
  await settle();
  expect([peer.error[0].get(ErrorCode).code, peer.request, messages]).toEqual([401, [], []]);
});

test('an answer from another address than the one asked fails the pair', async () => {
  const { agent, open, settle } = await againstScript();
  const pairs = collect(agent, 'pairstate');
  const [asked, other] = [await open(5000), await open(5001)];
  asked.answers = false;
  agent.setRemoteParameters(SCRIPTED);
  agent.addRemoteCandidate(asked.line);
  await settle();
  other.answer(asked.request[0]);
  await settle();
  expect(pairs.at(-1)).toMatchObject({ state: 'failed', error: { code: 'asymmetric' } });
});

describe('a role conflict', () => {
  const cases = ['controlling', 'controlled'].flatMap((role) =>
    [1, 2, 3, 4, 5, 6].map((seed) => [role, seed]),
  );

  test.each(cases)('of two %s agents whose checks cross is settled once (seed %i)', async (role, seed) => {
    const { network, alice, bob } = await twoAgents({
      network: { seed, delay: 40, jitter: 30 },
      both: { role },
    });
    const changes = [collect(alice, 'role'), collect(bob, 'role')];
    introduce(alice, bob);
    await network.run({ seconds: 10 });
    expect([alice.role, bob.role].sort()).toEqual(['controlled', 'controlling']);
    expect(changes.flat()).toHaveLength(1);
    expect([alice.state, bob.state]).toEqual(['completed', 'completed']);
    expect(alice.getSelectedCandidatePair().priority).toBe(bob.getSelectedCandidatePair().priority);
  });

  test('is not reopened by a late 487, and priorities follow the new role', async () => {
    const { agent, open, settle } = await againstScript({ role: 'controlling' });
    const [roles, pairs] = [collect(agent, 'role'), collect(agent, 'pairstate')];
    const peer = await open(5000, 100);
    peer.answers = false;
    agent.setRemoteParameters(SCRIPTED);
    agent.addRemoteCandidate(peer.line);
    await settle();
    peer.check({ role: IceControlling.of(2n ** 64n - 1n) });
    await settle();
    peer.answer(peer.request[0], 487);
    await settle();
    expect(roles).toEqual(['controlled']);
    expect(peer.request.at(-1).has(IceControlled)).toBe(true);
    expect(pairs[0].priority - pairs.at(-1).priority).toBe(1n);
  });
});

describe('pacing', () => {
  test.each([
    [undefined, undefined, 50],
    [10, undefined, 50],
    [10, 20, 20],
    [5, 5, 5],
  ])('of ours at %s and theirs at %s is %i ms', async (pacing, theirs, expected) => {
    const { network, platform, agent } = await againstScript({ pacing });
    const checks = watchBindings(network, platform);
    agent.setRemoteParameters({ ...SCRIPTED, pacing: theirs });
    for (const line of silentCandidates(5)) agent.addRemoteCandidate(line);
    await network.run({ milliseconds: 400 });
    expect(gaps(checks)).toEqual(Array(4).fill(expected));
    expect(checks.map(({ to }) => to.address.at(-1))).toEqual(['5', '4', '3', '2', '1']);
  });

  test('is never under 5 ms for all the agents of a platform together', async () => {
    const { network, platform, agent } = await againstScript({ pacing: 5 });
    const agents = [
      agent,
      ...[1, 2].map(() => new agent.constructor({ role: 'controlled', pacing: 5, platform })),
    ];
    const checks = watchBindings(network, platform);
    for (const each of agents) {
      each.gather();
      each.setRemoteParameters({ ...SCRIPTED, pacing: 5 });
      for (const line of silentCandidates(5)) each.addRemoteCandidate(line);
    }
    await network.run({ milliseconds: 400 });
    expect(gaps(checks)).toEqual(Array(14).fill(5));
  });
});

test('past the limit on pairs, the worst are left out', async () => {
  const { network, platform, agent } = await againstScript();
  const checks = watchBindings(network, platform);
  agent.setRemoteParameters(SCRIPTED);
  for (const line of silentCandidates(120)) agent.addRemoteCandidate(line);
  await network.run({ seconds: 10 });
  const asked = new Set(checks.map(({ to }) => Number(to.address.split('.')[3])));
  expect([asked.size, Math.min(...asked)]).toEqual([100, 21]);
});

describe('nomination', () => {
  async function slowDirectPath(delay) {
    const scene = await twoAgents({ relay: true });
    const { network, hosts, alice, bob } = scene;
    network.intercept(({ sender, receiver }) =>
      hosts.includes(sender) && hosts.includes(receiver) ? { delay } : undefined,
    );
    const checks = watchBindings(network, hosts[0]);
    const routes = collect(alice, 'selectedpair');
    introduce(alice, bob);
    await network.run({ seconds: 10 });
    const nominated = checks
      .filter(({ message }) => message.has(UseCandidate))
      .map(({ message }) => String(message.transactionId));
    return {
      ...scene,
      routes: [...new Set(routes.map(({ route }) => route))],
      nominations: new Set(nominated).size,
    };
  }

  test('lets data flow on the relay first, and goes once to a slower direct path', async () => {
    expect(await slowDirectPath(400)).toMatchObject({ routes: ['relayed', 'direct'], nominations: 1 });
  });

  test('does not wait past its deadline', async () => {
    const { routes, alice } = await slowDirectPath(3000);
    expect([routes, alice.state]).toEqual([['relayed'], 'completed']);
  });

  test('lets go of the allocations and sockets that lost', async () => {
    const { network, edge, hosts, alice, bob } = await connectedPair({ relay: true });
    await network.run({ seconds: 40 });
    expect([edge.turn.allocationCount, hosts[0].resources]).toMatchObject([
      0,
      { sockets: 1, connections: 0 },
    ]);
    await expectDataFlows(network, alice, bob);
  });

  test('is told by typed events, in order', async () => {
    const { network, alice, bob } = await twoAgents();
    const events = record(alice, 'pairvalid', 'selectedpair', 'pairnominated', 'liststate', 'checksdone');
    const states = collect(alice, 'state');
    introduce(alice, bob);
    await network.run({ seconds: 2 });
    expect(events.map(([name]) => name)).toEqual([
      'pairvalid',
      'selectedpair',
      'pairnominated',
      'liststate',
      'checksdone',
    ]);
    expect(states).toEqual(['checking', 'connected', 'completed']);
  });
});

test('a name that never resolves holds nothing up, and one that does is used', async () => {
  const { network, agent, open } = await againstScript({ role: 'controlling' });
  await open(5000);
  network.setName('stuck.local', 'hangs');
  network.setName('found.local', ['203.0.113.2']);
  agent.setRemoteParameters(SCRIPTED);
  for (const name of ['stuck', 'unknown', 'found'])
    agent.addRemoteCandidate(`candidate:1 1 udp 100 ${name}.local 5000 typ host`);
  await network.until(() => agent.state === 'completed', { milliseconds: 300 });
  expect(agent.getSelectedCandidatePair().remote.address).toBe('found.local');
});

test('a remote without a route fails its own pair alone', async () => {
  const { network, agent, open } = await againstScript({ role: 'controlling' });
  const pairs = collect(agent, 'pairstate');
  network.intercept(({ to }) => (to.port === 5000 ? 'unreachable' : undefined));
  agent.setRemoteParameters(SCRIPTED);
  for (const peer of [await open(5000, 200), await open(5001, 100)]) agent.addRemoteCandidate(peer.line);
  await network.until(() => agent.state === 'completed', { milliseconds: 300 });
  expect(pairs.filter(({ state }) => state === 'failed').map(({ remote }) => remote.port)).toEqual([5000]);
});

test('a permission that the server refuses fails its own pair alone', async () => {
  const { network, alice, bob } = await twoAgents({ homes: ['page', 'full-cone'], relay: true });
  const pairs = collect(alice, 'pairstate');
  introduce(alice, bob);
  await network.until(() => alice.state === 'completed');
  const failed = pairs.filter(({ state }) => state === 'failed');
  expect(failed).toMatchObject([{ remote: { address: '10.0.2.2' }, error: { status: 403 } }]);
  expect(alice.getSelectedCandidatePair().remote.address).toBe('203.0.113.2');
});

test('getStats() speaks as W3C does', async () => {
  const { network, alice, bob } = await connectedPair();
  await expectDataFlows(network, alice, bob);
  const report = alice.getStats();
  const transport = [...report.values()].find(({ type }) => type === 'transport');
  const pair = report.get(transport.selectedCandidatePairId);
  expect(transport).toMatchObject({
    iceRole: 'controlling',
    iceState: 'completed',
    selectedCandidatePairChanges: 1,
  });
  expect(pair).toMatchObject({
    nominated: true,
    packetsSent: 1,
    bytesReceived: 1,
    currentRoundTripTime: 0.02,
  });
  expect(report.get(pair.remoteCandidateId)).toMatchObject({ address: '203.0.113.2', candidateType: 'host' });
});
