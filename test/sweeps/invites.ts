// One host and its guests, through troubles with their machines and their server.
import assert from 'node:assert/strict';
import { dial, host } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { simulatedEdge } from '../support/simulated-edge.ts';
import { diceFor } from './dice.ts';
import { addMachine, causeTrouble, expectCleanClose, expectDataOn, settle } from './troubles.ts';

export async function sweepInvite(seed, log = () => {}) {
  const dice = diceFor(seed);
  const network = new SimulatedNetwork({ seed, delay: dice.between(5, 150), jitter: 10 });
  const edge = await simulatedEdge(network, { port: 443, pageUdp: true, turn: { mobility: seed % 4 !== 0 } });
  const machines = Array.from({ length: 2 + (seed % 5) }, (_, at) => addMachine(network, dice, at + 1));
  const [own, ...others] = machines.map(({ platform }) => platform);
  const tell = (...what) => log(Math.round(network.now), ...what);
  tell(machines.map(({ kind }) => kind));
  const hosted = await network.until(host({ server: edge.url, platform: own }));
  hosted.on('invite', () => tell('new invite'));
  hosted.on('error', ({ code }) => tell('host error', code));
  hosted.on('peer', (peer) => {
    tell('host has', peer.id);
    peer.on('state', (state) => tell('host has', peer.id, state));
  });

  // A dialled peer that has closed stays closed, so each guest dials the host's latest invite again.
  const silentCloses = [];
  const stop = new AbortController();
  const guests = others.map((platform, at) => {
    const guest = { peer: undefined };
    const visit = async () => {
      try {
        guest.peer = await dial(hosted.invite, { platform, signal: stop.signal });
        guest.peer.on('state', (state) => tell(`guest ${at + 2}`, state));
        tell(`guest ${at + 2} is in`);
        const reason = await new Promise((resolve) => guest.peer.on('close', resolve));
        if (!reason && !stop.signal.aborted) silentCloses.push(at);
      } catch (error) {
        tell(`guest ${at + 2}`, error.code);
      }
      if (!stop.signal.aborted) platform.setTimer(1000, visit);
    };
    void visit();
    return guest;
  });
  network.conditions.loss = dice.chance(0.5) ? dice.between(0, 0.3) : 0;
  await causeTrouble({ network, dice, machines, edges: [edge], log });
  network.conditions.loss = 0;

  const working = guests.map(() => 'connected');
  await settle(
    network,
    () => [hosted.peers.map(({ state }) => state), guests.map(({ peer }) => peer?.state)],
    () => [working, working],
  );
  assert.deepEqual(silentCloses, []);
  const hostsEndOf = (peer) =>
    hosted.peers.find(({ handshakeHash }) => `${handshakeHash}` === `${peer.handshakeHash}`);
  await expectDataOn(
    network,
    guests.map(({ peer }) => [peer, hostsEndOf(peer)]),
  );
  stop.abort();
  await expectCleanClose(network, [hosted, ...guests.map(({ peer }) => peer)], machines);
}
