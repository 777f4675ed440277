import { describe, expect, test } from 'vitest';
import { dial, host, join } from '../../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../../src/entries/testing.ts';
import { encodeSignal } from '../../../../src/session/paths/hard-nats/signals.ts';
import { linkOf } from '../../../../src/session/peer/linked-peer.ts';
import {
  addHome,
  bindingIn,
  collect,
  expectDataFlows,
  expectNothingLeft,
  transportOf,
} from '../../../support/agents.ts';
import { busiestSecond, EASY, HARD, isGuess } from '../../../support/hard-nats.ts';
import { patterned, sha256, sinksOn, source } from '../../../support/streams.ts';
import { watchedMeeting } from './scene.ts';

const loseGuesses = ({ network }) => network.intercept((packet) => (isGuess(packet) ? 'drop' : undefined));
const sentBy = (entries, host) => entries.filter(({ sender }) => sender === host);

/** The first and the last time of each run of guesses, and how many it had. */
function triesIn(guesses) {
  const tries = [];
  for (const { at } of guesses) {
    if (!(at - tries.at(-1)?.to < 500)) tries.push({ from: at, count: 0 });
    Object.assign(tries.at(-1), { to: at, count: tries.at(-1).count + 1 });
  }
  return tries;
}

describe('a hard NAT and an easy one', () => {
  test.each([1, 2, 3, 4, 5, 6])(
    'leave the relay within 30 s, and keep one more socket (seed %i)',
    async (seed) => {
      const scene = await watchedMeeting(seed % 2 ? [HARD, EASY] : [EASY, HARD], { network: { seed } });
      const { network, hosts, alice, bob, guesses } = scene;
      const hard = hosts[(seed + 1) % 2];
      const socketsBefore = hard.resources.sockets;
      expect([scene.routes(), guesses]).toEqual([['relayed', 'relayed'], []]);
      await scene.leavesRelay(30_000);
      expect(scene.states('portGuessing')).toEqual(['found', 'found']);
      expect(sentBy(guesses, hard)).toHaveLength(256);
      expect(hard.resources.sockets).toBe(socketsBefore + 1);
      const sent = guesses.length;
      await network.run({ seconds: 200 });
      expect([scene.routes(), guesses.length]).toEqual([['punched', 'punched'], sent]);
      await expectDataFlows(network, alice, bob);
      await expectNothingLeft(network, scene.rooms, hosts);
    },
  );

  test('lose no byte of a stream and no datagram in the switch', async () => {
    const { network, hosts, alice, bob, leavesRelay } = await watchedMeeting([HARD, EASY]);
    hosts[0].setLink({ rate: 1e6, queue: 1000 });
    const [sinks, heard] = [sinksOn(bob), collect(alice, 'message')];
    const sending = alice.sendStream('file', source(2e6));
    let sent = 0;
    const sendSome = async (isEnough) => {
      for (; !isEnough(); sent++) {
        bob.send(Uint8Array.of(1));
        await network.run(20);
      }
    };
    await sendSome(() => alice.route === 'punched');
    const switchedAt = network.now;
    await leavesRelay(1000);
    await sendSome(() => network.now > switchedAt + 7000);
    await network.until(sending);
    await network.run(1000);
    expect(switchedAt).toBeLessThan(15_000);
    expect([await sinks[0].hash, heard.length]).toEqual([sha256(patterned(2e6)), sent]);
  });

  test('keep the route through a restart from either side, with no more guesses', async () => {
    const { network, alice, bob, guesses, routes, leavesRelay } = await watchedMeeting([HARD, EASY]);
    await leavesRelay(30_000);
    await network.run(10_000);
    const sent = guesses.length;
    for (const peer of [alice, bob]) {
      peer.restartIce();
      await network.run(10_000);
      expect([routes(), guesses.length]).toEqual([['punched', 'punched'], sent]);
    }
  });

  test('guess again after the NAT has forgotten the port, and close the socket that had it', async () => {
    const { network, hosts, alice, leavesRelay } = await watchedMeeting([HARD, EASY]);
    await leavesRelay(30_000);
    await network.run(10_000);
    const { sockets } = hosts[0].resources;
    hosts[0].nat.reset();
    await network.until(() => alice.route === 'relayed' && alice.state === 'connected', 60_000);
    await leavesRelay(60_000);
    await network.run(40_000);
    expect(hosts[0].resources.sockets).toBe(sockets);
  });

  test.each([3, 5, 12, 14, 16, 18, 20, 22])(
    'get there though the easy NAT restarts %i s after they have met',
    async (seconds) => {
      const { network, hosts, routes } = await watchedMeeting([HARD, EASY]);
      await network.run({ seconds });
      hosts[1].nat.reset();
      await network.run({ seconds: 150 });
      expect(routes()).toEqual(['punched', 'punched']);
    },
  );

  test('get there though restarts stop their first tries', async () => {
    const { network, alice, states, leavesRelay } = await watchedMeeting([HARD, EASY]);
    for (let i = 0; i < 4; i++) {
      await network.until(() => states('portGuessing')[0] === 'guessing');
      await network.run(200);
      alice.restartIce();
      await network.run(500);
    }
    await expect(leavesRelay(60_000)).resolves.toBe(true);
  });

  test('get there though the first questions about their addresses were lost', async () => {
    const prepare = ({ network }) =>
      network.intercept((packet) =>
        packet.to.port === 443 && bindingIn(packet)?.class === 'request' && network.now < 2500
          ? 'drop'
          : undefined,
      );
    await expect((await watchedMeeting([HARD, EASY], { prepare })).leavesRelay(40_000)).resolves.toBe(true);
  });

  test('give up the socket and the claim to it after a move to a network without UDP', async () => {
    const { network, hosts, states, leavesRelay } = await watchedMeeting([HARD, EASY]);
    await leavesRelay(30_000);
    await network.run(10_000);
    hosts[0].setAddresses(['10.0.1.7']);
    network.intercept(({ sender }) => (sender === hosts[0] ? 'drop' : undefined));
    await network.run({ seconds: 120 });
    expect([states('portGuessing'), hosts[0].resources.sockets]).toEqual([['no-udp', 'peer-no-udp'], 1]);
  });

  test('need few probes where the NAT counts upward, though others have used it meanwhile', async () => {
    const { network, hosts, guesses, leavesRelay } = await watchedMeeting([
      { ...HARD, ports: 'sequential' },
      EASY,
    ]);
    await network.run(1000);
    const neighbour = await network
      .addHost({ addresses: ['10.0.1.3'], nat: hosts[0].nat })
      .bind({ address: '10.0.1.3', port: 0 });
    for (let port = 1; port <= 1000; port++) neighbour.send(Uint8Array.of(0), { address: '192.0.2.1', port });
    await leavesRelay(10_000);
    expect(sentBy(guesses, hosts[1]).length).toBeLessThan(250);
  });

  test('keep their relayed data flowing where the NAT has room for only a few more mappings', async () => {
    const { network, alice, bob, leavesRelay } = await watchedMeeting([
      { ...HARD, ports: 'sequential', maxMappings: 16 },
      EASY,
    ]);
    for (let second = 0; second < 6; second++) await expectDataFlows(network, alice, bob);
    await leavesRelay(10_000);
    await expectDataFlows(network, alice, bob);
  });

  test.each([1, 2, 3, 4])('get there at 20%% loss (seed %i)', async (seed) => {
    const { leavesRelay } = await watchedMeeting([HARD, EASY], { network: { seed, loss: 0.2 } });
    await expect(leavesRelay(120_000)).resolves.toBe(true);
  });

  test.each([
    [HARD, EASY],
    [EASY, HARD],
  ])('do so as a host and a guest too', async (...homes) => {
    const network = new SimulatedNetwork();
    const edge = await network.addEdge();
    const hosts = homes.map((home, at) => addHome(network, home, at + 1));
    const hosting = await network.until(host({ server: edge.url, platform: hosts[0] }));
    const guest = await network.until(dial(hosting.invite, { platform: hosts[1] }));
    await network.until(() => guest.route === 'punched', 30_000);
    expect(transportOf(guest).portGuessing).toBe('found');
    await expectNothingLeft(network, [guest, hosting], hosts);
  });
});

describe('the limits', () => {
  test('three tries that find nothing keep to the rate and the counts, with growing pauses, and then it ends', async () => {
    const scene = await watchedMeeting([HARD, EASY], { prepare: loseGuesses });
    const { network, hosts, guesses } = scene;
    const { sockets } = hosts[0].resources;
    await network.run({ seconds: 10 });
    expect([scene.states('portGuessing'), hosts[0].resources.sockets]).toEqual([
      ['guessing', 'guessing'],
      sockets + 256,
    ]);
    await network.run({ seconds: 600 });
    const [openers, probes] = hosts.map((host) => sentBy(guesses, host));
    const tries = triesIn(probes);
    expect([triesIn(openers), tries].map((each) => each.map(({ count }) => count))).toEqual([
      [256, 256, 256],
      [2048, 2048, 2048],
    ]);
    expect(Math.max(busiestSecond(openers), busiestSecond(probes))).toBeLessThanOrEqual(100);
    expect(tries[1].from - tries[0].to).toBeGreaterThan(25_000);
    expect(tries[2].from - tries[1].to).toBeGreaterThan(50_000);
    expect(new Set(probes.map(({ to }) => to.address))).toEqual(new Set(['203.0.113.1']));
    expect(new Set(probes.slice(0, 2048).map(({ to }) => to.port)).size).toBe(2048);
    expect(Math.min(...probes.map(({ to }) => to.port))).toBeGreaterThanOrEqual(1024);
    expect(new Set(openers.map(({ to }) => `${to.address}:${to.port}`)).size).toBe(1);
    expect([scene.states('portGuessing'), hosts[0].resources.sockets]).toEqual([
      ['failed', 'failed'],
      sockets,
    ]);
  });

  test('a peer that joins again and again gets ever longer pauses', async () => {
    const { network, edge, hosts, rooms, guesses } = await watchedMeeting([HARD, EASY], {
      prepare: loseGuesses,
    });
    for (let room = rooms[0]; network.now < 900_000; ) {
      await network.run({ seconds: 45 });
      await network.until(room.close());
      // Another program at the same address, which knows of no earlier try.
      const platform = { ...hosts[0], bind: (local) => hosts[0].bind(local) };
      room = await network.until(join(edge.url, 'lobby', { platform }));
    }
    expect(triesIn(sentBy(guesses, hosts[1])).length).toBeLessThanOrEqual(8);
  });

  test.each([3000, 8000])('closing %i ms after the start leaves nothing behind', async (time) => {
    const { network, hosts, rooms, states } = await watchedMeeting([HARD, EASY], { prepare: loseGuesses });
    await network.run(time);
    expect(states('portGuessing')).toEqual(['guessing', 'guessing']);
    await expectNothingLeft(network, rooms, hosts);
  });

  test('a process that runs out of sockets closes the spare ones, and stays on the relay', async () => {
    const limited = (at, { host, platform }) => {
      const bind = async (local) =>
        host.resources.sockets < 50 ? platform.bind(local) : Promise.reject(new Error('EMFILE'));
      return at === 0 ? { platform: { ...platform, bind } } : {};
    };
    const { network, hosts, alice, bob, guesses } = await watchedMeeting([HARD, EASY], { join: limited });
    const { sockets } = hosts[0].resources;
    await network.run({ seconds: 60 });
    expect([hosts[0].resources.sockets, sentBy(guesses, hosts[1]), alice.route]).toEqual([
      sockets,
      [],
      'relayed',
    ]);
    await expectDataFlows(network, alice, bob);
  });

  test('a room of ten gets every direct route with one try at a time, and its relayed data does not suffer', async () => {
    const homes = Array.from({ length: 10 }, (_, at) => (at % 2 ? HARD : EASY));
    const { network, hosts, rooms, guesses } = await watchedMeeting(homes);
    const peers = rooms.flatMap(({ peers }) => peers);
    let [sent, heard, mostSockets] = [0, 0, 0];
    for (const peer of peers) peer.on('message', () => heard++);
    const relayed = () => peers.filter(({ route }) => route === 'relayed').length;
    // The five hard NATs stay on the relay among themselves.
    while (relayed() > 20 && network.now < 180_000) {
      for (const peer of peers) sent += peer.send(Uint8Array.of(1));
      await network.run(500);
      expect(heard).toBe(sent);
      mostSockets = Math.max(mostSockets, ...hosts.map(({ resources }) => resources.sockets));
    }
    expect(relayed()).toBe(20);
    expect(mostSockets).toBeLessThanOrEqual(2 + 256 + 5);
    for (const host of hosts) expect(busiestSecond(sentBy(guesses, host))).toBeLessThanOrEqual(100);
    await expectNothingLeft(network, rooms, hosts);
  });
});

describe('nothing is guessed', () => {
  const second = (options) => (at) => (at === 1 ? options : {});

  test.each([
    ['between two hard NATs', [HARD, HARD], {}, ['both-hard', 'both-hard']],
    ['between two easy ones, which punch', [EASY, EASY], {}, ['not-needed', 'not-needed']],
    ['from an easy NAT to a network with only HTTPS', [EASY, 'https-only'], {}, ['peer-no-udp', 'no-udp']],
    ['from a hard NAT to such a network', [HARD, 'https-only'], {}, ['peer-no-udp', 'no-udp']],
    ['toward a page', [HARD, 'page'], {}, ['peer-no-udp', 'unsupported']],
    ['without a NAT', ['open', 'page'], {}, ['no-nat', 'unsupported']],
    [
      'where one side has turned it off',
      [HARD, EASY],
      { portGuessing: false },
      ['peer-unsupported', 'disabled'],
    ],
    ['where the other side has', [EASY, HARD], { portGuessing: false }, ['peer-unsupported', 'disabled']],
    ['with the relay policy', [HARD, EASY], { iceTransportPolicy: 'relay' }, ['peer-no-udp', 'relay-policy']],
  ])('%s', async (_where, homes, options, expected) => {
    const { network, guesses, states, rooms } = await watchedMeeting(homes, { join: second(options) });
    const decisions = collect(rooms[0], 'decision');
    await network.run({ seconds: 60 });
    expect([guesses, states('portGuessing'), decisions.filter(({ kind }) => kind === 'restart')]).toEqual([
      [],
      expected,
      [],
    ]);
  });

  test.each([
    ['a private address', '192.168.7.1'],
    ['an address of a carrier’s NAT', '100.64.0.1'],
    ['a metadata address', '169.254.169.254'],
  ])('at %s, though the peer answers there', async (_what, address) => {
    for (const homes of [
      [{ ...HARD, address }, EASY],
      [{ ...EASY, address }, HARD],
    ]) {
      const edge = { turn: { allowPeers: ['0.0.0.0/0', `${address}/32`] } };
      const { network, hosts, guesses } = await watchedMeeting(homes, { edge });
      await network.run({ seconds: 60 });
      expect(sentBy(guesses, hosts[1])).toEqual([]);
    }
  });
});

describe('a peer that lies', () => {
  const VICTIM = { address: '192.0.2.99', port: 5000 };

  /** Alice, who is honest, and Bob, who describes the candidates that `forge` makes of his and agrees to everything. */
  async function withLiar(homes, forge, claimed) {
    const scene = await watchedMeeting(homes, { join: (at) => ({ portGuessing: at === 0 }) });
    const link = linkOf.get(scene.bob);
    const describe = link.paths.agent.describe.bind(link.paths.agent);
    link.paths.agent.describe = (tokens) => {
      const offer = describe([...tokens, 'guess1']);
      return { ...offer, candidates: forge(offer.candidates) };
    };
    const say = (kind, tryId) =>
      link.control.send({
        type: 'nat-signal',
        signal: encodeSignal({ kind, tryId, reflexive: claimed(link) }),
      });
    link.paths.hardNats.receiveSignal = (bytes) => bytes[0] === 0 && say('opened', bytes.slice(1, 13));
    scene.bob.restartIce();
    for (let second = 0; second < 60; second++) {
      say('ask', scene.hosts[1].randomBytes(12));
      await scene.network.run(1000);
    }
    return scene;
  }

  const reflexiveAt = (endpoint) => (candidates) =>
    candidates.map((candidate) => (candidate.type === 'srflx' ? { ...candidate, ...endpoint } : candidate));
  const ownOfType = (wanted) => (link) =>
    link.context.source.current.candidates.find(({ type }) => type === wanted).endpoint;
  const BOTH_WAYS = [[[EASY, HARD]], [[HARD, EASY]]];

  test.each(BOTH_WAYS)(
    'gets guesses at its own address, which shows that these tests can see them',
    async (homes) => {
      const { guesses } = await withLiar(homes, (candidates) => candidates, ownOfType('srflx'));
      expect(new Set(guesses.map(({ to }) => to.address))).toEqual(new Set(['203.0.113.2']));
    },
  );

  test.each(BOTH_WAYS)('gets none at an address where it cannot answer', async (homes) => {
    const { guesses, states } = await withLiar(homes, reflexiveAt(VICTIM), () => VICTIM);
    expect([guesses, states('portGuessing')[0]]).toEqual([[], 'unverified']);
  });

  test.each(BOTH_WAYS)('gets none at another address than the one where it has answered', async (homes) => {
    const both = (candidates) => [
      ...candidates,
      ...reflexiveAt(VICTIM)(candidates.filter(({ type }) => type === 'srflx')),
    ];
    expect((await withLiar(homes, both, () => VICTIM)).guesses).toEqual([]);
  });

  test.each(BOTH_WAYS)('gets none at the relay, where it does answer', async (homes) => {
    const disguise = (candidates) =>
      candidates.flatMap((each) =>
        each.type === 'relay' ? { ...each, type: 'srflx' } : each.type === 'srflx' ? each : [],
      );
    const { guesses } = await withLiar(homes, disguise, ownOfType('relay'));
    expect(guesses.filter(({ to }) => to.address !== '203.0.113.2')).toEqual([]);
  });
});
