import { expect, test } from 'vitest';
import {
  collect,
  connectedPair,
  expectDataFlows,
  expectNothingLeft,
  introduce,
  record,
  twoAgents,
  watchBindings,
} from '../support/agents.ts';
import { againstScript, SCRIPTED } from '../support/scripted-peer.ts';

const streams = [{ id: 'audio', components: 2 }, { id: 'video' }];

test.each(['open', 'symmetric'])(
  'between %s homes each component of each stream carries its own data',
  async (home) => {
    const { network, hosts, alice, bob } = await connectedPair({
      homes: [home, home],
      relay: true,
      both: { streams },
    });
    const heard = record(bob, 'message');
    alice.streams[0].send(Uint8Array.of(0xa1), 1);
    alice.streams[0].send(Uint8Array.of(0xa2), 2);
    alice.streams[1].send(Uint8Array.of(0xb1));
    await network.run({ seconds: 1 });
    expect(
      heard.map(([, [byte], { streamId, componentId }]) => [byte, streamId, componentId]).sort(),
    ).toEqual([
      [0xa1, 'audio', 1],
      [0xa2, 'audio', 2],
      [0xb1, 'video', 1],
    ]);
    await expectNothingLeft(network, [alice, bob], hosts);
  },
);

test('streams come and go while another carries data', async () => {
  const { network, hosts, alice, bob } = await connectedPair();
  for (const agent of [alice, bob]) agent.addStream({ id: 'more' });
  await network.run({ seconds: 2 });
  expect([alice.streams[1].state, hosts[0].resources.sockets]).toEqual(['completed', 2]);
  for (const agent of [alice, bob]) agent.removeStream('more');
  await expectDataFlows(network, alice, bob);
  expect([alice.state, hosts[0].resources.sockets]).toEqual(['completed', 1]);
});

test('a stream can have remote credentials of its own', async () => {
  const { network, hosts, alice, bob } = await twoAgents({ alice: { streams: [{}, {}] } });
  const carol = new bob.constructor({ role: 'controlled', platform: hosts[1] });
  for (const [index, peer] of [bob, carol].entries()) {
    alice.streams[index].setRemoteParameters(peer.localParameters);
    peer.setRemoteParameters(alice.localParameters);
    peer.on('candidate', (init) => init && alice.streams[index].addRemoteCandidate(init.candidate));
    peer.gather();
  }
  alice.gather();
  await network.until(alice.connected());
  const heard = [collect(bob, 'message'), collect(carol, 'message')];
  alice.streams[1].send(Uint8Array.of(0xcc));
  await network.run({ seconds: 1 });
  expect(heard).toEqual([[], [Uint8Array.of(0xcc)]]);
});

test('a pair stays frozen while one of its foundation is checked in another list', async () => {
  const { network, platform, agent, open, settle } = await againstScript({ streams: [{}, {}] });
  const [first, second] = [await open(5000), await open(5001)];
  const checks = watchBindings(network, platform);
  first.answers = false;
  agent.setRemoteParameters(SCRIPTED);
  agent.streams[0].addRemoteCandidate(first.line);
  agent.streams[1].addRemoteCandidate(second.line.replace('candidate:5001', 'candidate:5000'));
  await network.run({ seconds: 1 });
  expect(new Set(checks.map(({ to }) => to.port))).toEqual(new Set([5000]));
  first.answer(first.request[0]);
  await settle();
  expect(second.request).toHaveLength(1);
});

test('a list whose pairs have all failed waits out the grace period, and can still succeed in it', async () => {
  const { network, agent, open } = await againstScript({ role: 'controlling' });
  network.intercept(({ to }) => (to.port === 5000 ? 'unreachable' : undefined));
  agent.setRemoteParameters(SCRIPTED);
  agent.addRemoteCandidate((await open(5000)).line);
  agent.addRemoteCandidate(null);
  await network.run({ seconds: 39 });
  expect(agent.state).toBe('checking');
  (await open(5001)).check({ role: false });
  await network.until(agent.connected(), { milliseconds: 400 });
});

test('one stream fails alone', async () => {
  const { network, alice, bob } = await twoAgents({ alice: { streams: [{}, {}] } });
  const lists = record(alice, 'liststate');
  introduce(alice, {
    gather: () => bob.gather(),
    on: bob.on.bind(bob),
    localParameters: bob.localParameters,
    setRemoteParameters: (given) => bob.setRemoteParameters(given),
    addRemoteCandidate: (init) => init?.sdpMid === '0' && bob.addRemoteCandidate(init),
  });
  await network.run({ seconds: 60 });
  expect(lists).toEqual([
    ['liststate', 'completed', '0'],
    ['liststate', 'failed', '1'],
  ]);
  await expectDataFlows(network, alice, bob);
});

test('a candidate goes to the stream that its sdpMid names, and waits for it to be added', async () => {
  const { network, alice, bob } = await connectedPair();
  const camera = alice.addStream({ id: 'camera' });
  bob.addStream({ id: 'files' });
  await network.run(500);
  alice.addStream({ id: 'files' });
  bob.addStream({ id: 'camera' });
  await network.run(5000);
  const heard = record(bob, 'message');
  camera.send(Uint8Array.of(0xcc));
  await network.run(1000);
  expect(heard).toMatchObject([['message', Uint8Array.of(0xcc), { streamId: 'camera' }]]);
});

test('streams without names are matched to named ones by their index', async () => {
  const { alice } = await connectedPair({
    alice: { streams: [{}, {}] },
    bob: { streams: [{ id: 'a' }, { id: 'v' }] },
  });
  expect(alice.streams.map(({ state }) => state)).toEqual(['completed', 'completed']);
});

test('streams whose names have nothing in common are matched by their index', async () => {
  await connectedPair({
    alice: { streams: [{ id: 'data' }] },
    bob: { streams: [{ id: 'application' }] },
  }).then(({ network, alice, bob }) => expectDataFlows(network, alice, bob));
});

test('a component is taken up if the end of candidates has overtaken its candidates by a moment', async () => {
  const { network, hosts, alice, bob } = await twoAgents({ both: { streams: [{ components: 2 }] } });
  const late = [];
  for (const [from, to] of [
    [alice, bob],
    [bob, alice],
  ]) {
    to.setRemoteParameters(from.localParameters);
    from.on('candidate', (init) => {
      const deliver = () => to.addRemoteCandidate(init);
      if (init?.candidate.split(' ')[1] === '2') late.push(deliver);
      else deliver();
    });
    from.gather();
  }
  await network.run(1500);
  expect(alice.streams[0].getSelectedCandidatePair(2)).toBe(null);
  for (const deliver of late) deliver();
  await network.run({ seconds: 60 });
  expect([alice.state, alice.streams[0].getSelectedCandidatePair(2)?.nominated]).toEqual(['completed', true]);
  expect(hosts[0].resources.sockets).toBe(2);
});

test('the socket of a component that the peer lacks is closed after the grace period', async () => {
  const { network, hosts, alice } = await connectedPair({ alice: { streams: [{ components: 2 }] } });
  await network.run({ seconds: 40 });
  expect([alice.state, hosts[0].resources.sockets]).toEqual(['completed', 1]);
});

test.each([
  ['at once', 0],
  ['after the grace period', 60_000],
])('a late candidate for a component that the peer lacks is ignored %s (RFC 8838 §14)', async (_, wait) => {
  const { network, alice, bob } = await connectedPair({ alice: { streams: [{ components: 2 }] } });
  await network.run(wait);
  const states = record(alice, 'state');
  alice.addRemoteCandidate('candidate:1 2 udp 2130706430 203.0.113.2 5001 typ host');
  await network.run({ seconds: 60 });
  expect(states).toEqual([]);
  await expectDataFlows(network, alice, bob);
});
