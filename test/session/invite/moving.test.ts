// An invite's connection through broken connections, several edges behind one name, and what it cannot survive.
import { expect, test } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome, collect, record } from '../../support/agents.ts';
import { pausable } from '../../support/pausable.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { outcome } from '../../support/streams.ts';

async function visit({ delay = 20, homes = ['page', 'page'], ...options } = {}) {
  const network = new SimulatedNetwork({ delay });
  const edge = await simulatedEdge(network, { port: 443, ...options });
  const machines = homes.map((kind, at) => pausable(addHome(network, kind, at + 1)));
  const hosted = await network.until(host({ server: edge.url, platform: machines[0].platform }));
  const guest = await network.until(dial(hosted.invite, { platform: machines[1].platform }));
  await network.run(5000);
  return { network, edge, machines, hosted, guest, peers: [hosted.peers[0], guest] };
}

test.for([false, true])(
  'host and guest lose their WebSockets together and notice nothing, with UDP %s',
  async (pageUdp) => {
    const { network, machines, hosted, guest, peers } = await visit({ pageUdp });
    const events = [
      record(hosted, 'invite', 'error'),
      ...peers.map((peer) => record(peer, 'state', 'close')),
    ];
    const heard = collect(guest.channel('quiz'), 'message');
    for (let round = 0; round < 5; round++) {
      for (const machine of machines) machine.cut();
      void hosted.channel('quiz').send(round);
      await network.until(() => heard.length > round, 1000);
      await network.run(30_000);
    }
    expect([heard, events]).toEqual([
      [0, 1, 2, 3, 4],
      [[], [], []],
    ]);
  },
);

test.for(
  [20, 200, 600].flatMap((roundTrip) =>
    [0, 1].flatMap((at) => [true, false].map((mobility) => ({ roundTrip, at, mobility }))),
  ),
)('a page that only seemed to leave keeps its peer: %j', async ({ roundTrip, at, mobility }) => {
  const { network, machines, peers } = await visit({ delay: roundTrip / 2, turn: { mobility } });
  machines[at].pageEvent('navigating');
  await network.run(roundTrip + 10);
  machines[at].cut();
  await network.run(30_000);
  expect(peers.map(({ state }) => state)).toEqual(['connected', 'connected']);
});

test.for([
  ['the edge restarts', {}, ({ edge }) => edge.restart()],
  ['the edge of two programs restarts', { homes: ['symmetric', 'symmetric'] }, ({ edge }) => edge.restart()],
  [
    'it restarts at another moment',
    { homes: ['symmetric', 'symmetric'] },
    ({ network, edge }) => network.run(6000).then(() => edge.restart()),
  ],
  [
    'both are cut from an edge without mobility',
    { turn: { mobility: false } },
    ({ machines }) => machines.map((each) => each.cut()),
  ],
])('when %s, both close within 20 s, and what waits rejects', async ([, options, trouble]) => {
  const scene = await visit(options);
  const { network, peers, guest } = scene;
  await trouble(scene);
  const asked = outcome(guest.channel('quiz').request('anyone?'));
  expect(
    await network.until(Promise.all([...peers.map((peer) => peer.closed), asked]), 20_000),
  ).toMatchObject([{ code: 'peer-lost' }, { code: 'peer-lost' }, 'closed']);
});

test.for(['page', 'symmetric'])(
  'a %s guest that has slept until the host gave up closes within 20 s of waking',
  async (home) => {
    const { network, machines, guest } = await visit({ homes: ['page', home], pageUdp: true });
    machines[1].sleep();
    await network.run(300_000);
    machines[1].cut();
    machines[1].resume();
    expect(await network.until(guest.closed, 20_000)).toMatchObject({ code: 'peer-lost' });
  },
);

test('a side that loses its relay keeps a peer that is only paused', async () => {
  const { network, machines, peers } = await visit({ turn: { mobility: false } });
  machines[1].freeze();
  machines[0].cut();
  await network.run(12_000);
  machines[1].resume();
  await network.run(90_000);
  expect(peers.map(({ state }) => state)).toEqual(['connected', 'connected']);
});

/** Four edges that do not know each other. Each connection of the two pages lands on any of them. */
async function visitBehindBalancer(seed, delay) {
  const network = new SimulatedNetwork({ seed, delay });
  for (const at of [1, 2, 3, 4]) await simulatedEdge(network, { port: 443, address: `198.51.100.${at}` });
  const machines = [1, 2].map((at) => pausable(addHome(network, 'page', at)));
  const [hosting, dialing] = machines.map(({ platform }) => {
    const anyEdge = (url) => url.replace('100.1', `100.${1 + (platform.randomBytes(1)[0] % 4)}`);
    return {
      ...platform,
      connect: (target, signal) => platform.connect({ ...target, url: anyEdge(target.url) }, signal),
    };
  });
  const hosted = await network.until(host({ server: 'http://198.51.100.1:443', platform: hosting }));
  const guest = await network.until(dial(hosted.invite, { platform: dialing }));
  await network.run(5000);
  return { network, machines, invites: collect(hosted, 'invite'), peers: [hosted.peers[0], guest] };
}

test.for([1, 2, 3, 4, 5, 6])(
  'behind a balancer, with seed %i, a peer outlasts a seeming leave and a lost relay',
  async (seed) => {
    const { network, machines, invites, peers } = await visitBehindBalancer(seed, 100);
    const machine = machines[seed % 2];
    machine.pageEvent('navigating');
    await network.run(210);
    machine.cut();
    await network.run(60_000);
    expect([peers.map(({ state }) => state), invites]).toEqual([['connected', 'connected'], []]);
    machine.sleep();
    machine.cut();
    await network.run(35_000);
    machine.resume();
    await network.run(60_000);
    expect(peers.map(({ state }) => state)).toEqual(['connected', 'connected']);
  },
);

test('a guest that has slept only until its allocation was gone keeps its peer', async () => {
  const { network, machines, peers } = await visit();
  machines[1].sleep();
  machines[1].cut();
  await network.run(40_000);
  machines[1].resume();
  await network.run(30_000);
  expect(peers.map(({ state }) => state)).toEqual(['connected', 'connected']);
});

test.for([
  ['siblings, where it always lands on the other', true, () => 2],
  ['strangers, where it lands on the right one at its fifth try', false, (count) => (count < 5 ? 2 : 1)],
])('behind one name, a guest reaches its host on edges that are %s', async ([, areSiblings, edgeFor]) => {
  const network = new SimulatedNetwork();
  const addresses = ['198.51.100.1', '198.51.100.2'];
  for (const [at, address] of addresses.entries()) {
    const { turn } = await simulatedEdge(network, { port: 443, address });
    if (areSiblings) turn.setSiblings([{ address: addresses[1 - at], ports: { from: 49_152, to: 65_535 } }]);
  }
  const hosted = await network.until(
    host({ server: 'http://198.51.100.1:443', platform: addHome(network, 'page', 1) }),
  );
  const page = addHome(network, 'page', 2);
  let count = 0;
  const connect = (target, signal) =>
    page.connect({ ...target, url: target.url.replace('100.1', `100.${edgeFor(++count)}`) }, signal);
  const guest = await network.until(
    dial(hosted.invite, { platform: { ...page, connect } }),
    areSiblings ? 500 : 5000,
  );
  hosted.channel('echo').handle((value) => value);
  await network.run(400_000);
  expect(await network.until(guest.channel('echo').request('hello'))).toBe('hello');
});
