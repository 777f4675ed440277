// One room of two to six members, through troubles with their machines and their edges.
import assert from 'node:assert/strict';
import { join } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { peerOf } from '../support/rooms.ts';
import { simulatedEdge } from '../support/simulated-edge.ts';
import { simulatedRedis } from '../support/simulated-redis.ts';
import { simulatedWebRtc } from '../support/simulated-webrtc.ts';
import { diceFor } from './dice.ts';
import { addMachine, causeTrouble, expectCleanClose, expectDataOn, settle } from './troubles.ts';

export async function sweepRoom(seed, log = () => {}) {
  const dice = diceFor(seed);
  const network = new SimulatedNetwork({ seed, delay: dice.between(5, 150), jitter: 10 });
  const clock = network.addHost({ addresses: [] });
  const redis = dice.chance(0.5) ? simulatedRedis(clock) : undefined;
  const addresses = redis ? ['198.51.100.1', '198.51.100.2'] : ['198.51.100.1'];
  const edges = await Promise.all(
    addresses.map((address) => simulatedEdge(network, { address, port: 443, redis })),
  );
  await network.run(100);
  const machines = Array.from({ length: 2 + (seed % 5) }, (_, at) => addMachine(network, dice, at + 1));
  const webRtc = simulatedWebRtc({ seed, delay: network.conditions.delay });
  const rooms = await network.until(
    Promise.all(
      machines.map(({ platform }) => {
        const urls = edges.map(({ url }) => url);
        const rtcPeerConnection = seed % 2 === 0 && webRtc.classFor(platform);
        return join(dice.chance(0.5) ? urls : urls.toReversed(), 'lobby', { platform, rtcPeerConnection });
      }),
    ),
  );
  const numberOf = (id) => rooms.findIndex((room) => room.id === id) + 1;
  const announced = rooms.map(() => new Set());
  for (const [at, room] of rooms.entries()) {
    const tell = (...what) => log(Math.round(network.now), `member ${at + 1}`, ...what);
    tell(machines[at].kind, room.id);
    room.on('state', tell);
    room.on('error', ({ code }, id) => tell('error', code, id ? numberOf(id) : ''));
    room.on('peer', (peer) => {
      announced[at].add(peer);
      tell('peer', numberOf(peer.id), peer.route);
      peer.on('state', (state) => tell('peer', numberOf(peer.id), state));
      peer.on('path', (path) => tell('peer', numberOf(peer.id), path));
      peer.on('close', (reason) => {
        announced[at].delete(peer);
        tell('peer', numberOf(peer.id), 'closed with', reason?.code);
      });
    });
  }

  // One member in three rooms does not outlive the trouble. It closes its room, or vanishes.
  const leaver =
    rooms.length > 2 && dice.chance(0.33) ? { machine: machines.pop(), room: rooms.at(-1) } : undefined;
  if (leaver) {
    clock.setTimer(dice.between(0, 10_000), () => {
      log(Math.round(network.now), 'the last member goes');
      if (dice.chance(0.5)) leaver.machine.freeze();
      else void leaver.room.close();
      leaver.machine.cut();
    });
  }
  network.conditions.loss = dice.chance(0.5) ? dice.between(0, 0.3) : 0;
  webRtc.loss = network.conditions.loss;
  await causeTrouble({ network, dice, machines, edges, redis, webRtc, log });
  if (leaver) await network.until(() => network.now > 15_000);
  network.conditions.loss = webRtc.loss = 0;

  const live = rooms.slice(0, machines.length);
  const listOf = (peers) =>
    [...peers]
      .map(({ id, state }) => `${numberOf(id)} ${state}`)
      .sort()
      .join();
  const othersOf = (room) =>
    live.filter((other) => other !== room).map(({ id }) => ({ id, state: 'connected' }));
  await settle(
    network,
    () => live.map((room) => `${room.state}: ${listOf(room.peers)}`),
    () => live.map((room) => `connected: ${listOf(othersOf(room))}`),
  );
  // An application that goes by the events alone has the same list.
  for (const [at, room] of live.entries()) assert.equal(listOf(announced[at]), listOf(room.peers));
  await expectDataOn(
    network,
    live.flatMap((a, at) => live.slice(0, at).map((b) => [peerOf(a, b), peerOf(b, a)])),
  );
  await expectCleanClose(network, live, machines);
}
