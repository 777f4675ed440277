import { describe, expect, test } from 'vitest';
import { IceAgent } from '../../../src/entries/index.ts';
import { addHome, collect, connectedPair, expectDataFlows, record, twoAgents } from '../../support/agents.ts';
import { againstScript, SCRIPTED } from '../../support/scripted-peer.ts';

/** Two connected agents whose signaling takes `delays`, one for each direction. `lose` may drop parameters. */
async function call({ numbered = true, delays = [150, 150], lose = () => false, ...options } = {}) {
  const scene = await twoAgents(options);
  const { network, edge, alice, bob } = scene;
  for (const [side, from, to] of [
    [0, alice, bob],
    [1, bob, alice],
  ]) {
    const post = (deliver) => edge.host.setTimer(delays[side], deliver);
    to.setRemoteParameters(from.localParameters);
    from.on('restart', ({ generation, ...rest }) => {
      if (!lose(from, generation))
        post(() => to.setRemoteParameters(numbered ? { ...rest, generation } : rest));
    });
    from.on('candidate', (candidate) => post(() => to.addRemoteCandidate(candidate)));
    from.gather();
  }
  await network.run({ seconds: 5 });
  const restarts = [collect(alice, 'restart'), collect(bob, 'restart')];
  async function expectSettled(counts) {
    await network.run({ seconds: 60 });
    expect([alice.state, bob.state, restarts.map(({ length }) => length)]).toEqual([
      'completed',
      'completed',
      counts,
    ]);
    await expectDataFlows(network, alice, bob);
  }
  return { ...scene, expectSettled };
}

test('generation is absent before the first restart, and both sides then count alike', async () => {
  const { network, alice, bob } = await connectedPair();
  expect(
    [alice.localParameters, alice.localDescription.streams[0]].map((told) => 'generation' in told),
  ).toEqual([false, false]);
  bob.restart();
  await network.run(1000);
  expect([alice.localParameters.generation, bob.localDescription.streams[0].generation]).toEqual([1, 1]);
  expect(() => alice.setRemoteParameters({ ...SCRIPTED, generation: -1 })).toThrow(/generation/);
});

describe.each([true, false])('with generation carried across: %s', (numbered) => {
  test('two restarts that cross one of the peer settle', async () => {
    const { network, alice, bob, expectSettled } = await call({ numbered, delays: [400, 150] });
    alice.restart();
    bob.restart();
    await network.run(100);
    alice.restart();
    await expectSettled([2, 2]);
  });

  test('two quick restarts after a move reach a lite peer', async () => {
    const bob = { iceLite: true, portRange: { from: 5000, to: 5000 } };
    const { network, hosts, alice, expectSettled } = await call({
      numbered,
      homes: ['restricted', 'open'],
      bob,
    });
    hosts[0].setAddresses(['10.0.1.3']);
    alice.restart();
    await network.run(100);
    alice.restart();
    await expectSettled([2, 2]);
  });

  test('a restart that is lost does not make the next one of the peer look like an answer', async () => {
    let lost = 0;
    const { network, alice, bob, expectSettled } = await call({ numbered, lose: () => lost++ === 0 });
    alice.restart();
    alice.restart();
    await network.run(5000);
    bob.restart();
    await expectSettled([3, 2]);
  });

  test("an answer that is lost is made up for by the peer's next restart", async () => {
    let messages = 0;
    const { network, alice, bob, expectSettled } = await call({ numbered, lose: () => messages++ === 1 });
    alice.restart();
    await network.run(5000);
    bob.restart();
    await expectSettled([numbered ? 2 : 1, 2]);
  });

  test('restarts that cross lose no message', async () => {
    const { network, alice, bob } = await call({
      numbered,
      delays: [400, 150],
      homes: ['page', 'page'],
      relay: true,
    });
    const heard = [collect(alice, 'message'), collect(bob, 'message')];
    for (let i = 0; i < 300; i++) {
      if (i === 0 || i === 12) alice.restart();
      if (i === 0) bob.restart();
      for (const agent of [alice, bob]) agent.send(Uint8Array.of(0xff));
      await network.run(25);
    }
    await network.run(1000);
    expect(heard.map(({ length }) => length)).toEqual([300, 300]);
  });
});

test('with generation, all that was signalled may come in reverse', async () => {
  const { network, alice, bob } = await twoAgents({ both: { streams: [{ components: 2 }] } });
  const held = [];
  for (const [from, to] of [
    [alice, bob],
    [bob, alice],
  ]) {
    const first = from.localParameters;
    held.push(() => to.setRemoteParameters(first));
    from.on('restart', (parameters) => held.push(() => to.setRemoteParameters(parameters)));
    from.on('candidate', (candidate) => held.push(() => to.addRemoteCandidate(candidate)));
    from.gather();
  }
  for (const agent of [alice, alice, bob, alice]) await network.run(100).then(() => agent.restart());
  for (let round = 0; round < 3; round++) {
    await network.run(100);
    for (const deliver of held.splice(0).reverse()) deliver();
  }
  await network.run(5000);
  expect([alice, bob].map((agent) => [agent.state, agent.localParameters.generation])).toEqual(
    Array(2).fill(['completed', 3]),
  );
});

test("a restart that is lost, and is followed by the peer's own, is announced again", async () => {
  let messages = 0;
  const { network, alice, bob, expectSettled } = await call({ lose: () => messages++ === 0 });
  alice.restart();
  await network.run(5000);
  bob.restart();
  await network.run(10_000);
  await expectDataFlows(network, alice, bob);
  await expectSettled([2, 1]);
  expect(alice.localParameters.generation).toBe(1);
});

test('restarts over signaling that takes 16 s each way come to an end', async () => {
  const { network, alice, bob } = await call({ numbered: false, delays: [16_000, 16_000] });
  await network.run({ seconds: 30 });
  const restarts = collect(alice, 'restart');
  for (let i = 0; i < 2; i++) await network.run(1000).then(() => alice.restart());
  await network.run({ seconds: 900 });
  expect(restarts.length).toBeLessThan(8);
  await expectDataFlows(network, alice, bob);
});

test('after a move and two restarts with one offer, data goes to a lite peer on the new pair at once', async () => {
  let messages = 0;
  const options = { numbered: false, homes: ['restricted', 'open'], bob: { iceLite: true } };
  const { network, hosts, alice, bob } = await call({ ...options, lose: () => messages++ === 0 });
  hosts[0].setAddresses(['10.0.1.3']);
  alice.restart();
  alice.restart();
  await network.run(1000);
  await expectDataFlows(network, alice, bob);
});

test('a restart that a vanished peer never answers ends in failure', async () => {
  const { network, alice, bob } = await call({ lose: () => true });
  await network.until(bob.close());
  alice.restart();
  await network.until(() => alice.state === 'failed', { seconds: 71 });
});

test('parameters with nulls, as a database gives them, are read as if those were absent', async () => {
  const { network, alice, bob } = await twoAgents();
  for (const [from, to] of [
    [alice, bob],
    [bob, alice],
  ]) {
    to.setRemoteParameters({
      ...from.localParameters,
      iceLite: null,
      pacing: null,
      iceOptions: null,
      generation: null,
    });
    from.on('candidate', (candidate) => to.addRemoteCandidate(candidate));
    from.gather();
  }
  await network.until(() => alice.state === 'completed', 1000);
});

test('a peer that answers every new credential with its own is not followed for ever', async () => {
  const { network, agent } = await againstScript();
  const restarts = collect(agent, 'restart');
  let count = 0;
  const echo = () => agent.setRemoteParameters({ ...SCRIPTED, usernameFragment: `peer${count++}` });
  agent.on('restart', echo);
  echo();
  echo();
  await network.run({ seconds: 120 });
  expect(restarts).toHaveLength(3);
});

test('an end of candidates from before a restart does not drop a slow component of the next generation', async () => {
  const { network, agent, open, settle } = await againstScript({
    role: 'controlling',
    streams: [{ components: 2 }],
  });
  agent.setRemoteParameters(SCRIPTED);
  agent.restart();
  agent.addRemoteCandidate(null);
  agent.setRemoteParameters({ ...SCRIPTED, usernameFragment: 'next' });
  agent.addRemoteCandidate((await open(5000)).line);
  await network.run({ seconds: 10 });
  await settle();
  expect([agent.state, agent.streams[0].state]).toEqual(['checking', 'running']);
});

describe('a check with a remote fragment that we have not been told', () => {
  test('is answered, and acted on once we are told', async () => {
    const { agent, open, settle } = await againstScript();
    const peer = await open(5000);
    agent.restart();
    agent.setRemoteParameters({ ...SCRIPTED, usernameFragment: 'first' });
    peer.check({ nominate: true });
    await settle();
    expect([peer.success.length, peer.request.length, agent.state]).toEqual([1, 0, 'checking']);
    agent.setRemoteParameters({ ...SCRIPTED, generation: 1 });
    await settle();
    expect([agent.state, agent.localParameters.generation]).toEqual(['completed', 1]);
  });

  test('lets in the data that follows it', async () => {
    const { agent, open, settle } = await againstScript();
    const [peer, heard] = [await open(5000), collect(agent, 'message')];
    agent.setRemoteParameters({ ...SCRIPTED, usernameFragment: 'first' });
    peer.check();
    peer.socket.send(Uint8Array.of(0xaa), agent.getLocalCandidates()[0]);
    await settle();
    expect(heard).toEqual([Uint8Array.of(0xaa)]);
  });
});

describe('one of two streams', () => {
  const both = { streams: [{ id: 'audio' }, { id: 'video' }] };
  const fragments = (agent) => agent.localDescription.streams.map(({ usernameFragment }) => usernameFragment);

  test('restarts alone at both ends', async () => {
    const { network, alice, bob } = await connectedPair({ both });
    const before = [fragments(alice), fragments(bob)];
    const events = record(bob, 'restart', 'streamrestart');
    for (const [from, to] of [
      [alice, bob],
      [bob, alice],
    ]) {
      from.on('streamrestart', (parameters, id) =>
        to.streams.find((stream) => stream.id === id).setRemoteParameters(parameters),
      );
    }
    alice.streams[1].restart();
    await network.run(5000);
    for (const [side, agent] of [alice, bob].entries()) {
      expect(fragments(agent).map((fragment, at) => fragment === before[side][at])).toEqual([true, false]);
      expect(agent.state).toBe('completed');
    }
    expect(events).toMatchObject([
      ['streamrestart', { usernameFragment: fragments(bob)[1], generation: 1 }, 'video'],
    ]);
  });

  test('restarts alone when a description changes its credentials', async () => {
    const { network, alice, bob } = await connectedPair({ both });
    const [audio] = fragments(bob);
    alice.streams[1].restart();
    const withoutNumbers = (agent) =>
      JSON.parse(JSON.stringify(agent.localDescription).replace(/"generation":\d+,/g, ''));
    bob.setRemoteDescription(withoutNumbers(alice));
    alice.setRemoteDescription(withoutNumbers(bob));
    await network.run(5000);
    expect([alice.state, bob.state, fragments(bob)[0]]).toEqual(['completed', 'completed', audio]);
  });

  test('and the other in the same step is a restart of the agent', async () => {
    const { network, alice, bob } = await twoAgents({ both });
    const events = record(bob, 'restart', 'streamrestart');
    for (const usernameFragment of [alice.localParameters.usernameFragment, 'next']) {
      for (const stream of bob.streams) stream.setRemoteParameters({ ...SCRIPTED, usernameFragment });
    }
    await network.run(1);
    expect(events).toEqual([['restart', bob.localParameters]]);
    expect(fragments(bob)).toEqual(Array(2).fill(bob.localParameters.usernameFragment));
  });
});

test('a peer that comes back as a new agent is followed', async () => {
  const { network, alice, bob } = await connectedPair();
  alice.restart();
  await network.run(1000);
  await network.until(bob.close());
  const carol = new IceAgent({ role: 'controlled', platform: addHome(network, 'open', 3) });
  for (const [from, to] of [
    [carol, alice],
    [alice, carol],
  ]) {
    from.on('restart', (parameters) => to.setRemoteParameters(parameters));
    from.on('candidate', (candidate) => to.addRemoteCandidate(candidate));
  }
  carol.gather();
  alice.setRemoteParameters(carol.localParameters);
  await network.run({ seconds: 10 });
  await expectDataFlows(network, alice, carol);
});
