// One call of two bare agents through a minute of heavy loss, late signaling and restarts.
import assert from 'node:assert/strict';
import { IceAgent } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { simulatedEdge } from '../support/simulated-edge.ts';
import { diceFor, randomHome } from './dice.ts';

const TROUBLE_TIME = 60_000;
const SETTLING_TIME = 90_000;
/** Longer than consent lasts, so a pair that only seems to work does not pass. */
const STEADY_TIME = 35_000;

/** Signaling may reorder only if it carries `generation`. */
const SIGNALING = [
  { ordered: true, numbered: true },
  { ordered: true, numbered: false },
  { ordered: false, numbered: true },
];

function signal(from, to, { ordered, numbered }, dice, clock) {
  const lateness = dice.between(0, 1500);
  const queue = [];
  let last = 0;
  const post = (deliver) => {
    const at = clock.now() + dice.between(0, lateness);
    last = Math.max(last, at);
    if (!ordered) return clock.setTimer(at - clock.now(), deliver);
    queue.push(deliver);
    clock.setTimer(last - clock.now(), () => queue.shift()());
  };
  const announce = ({ generation, ...rest }) =>
    post(() => to.setRemoteParameters(numbered ? { ...rest, generation } : rest));
  announce(from.localParameters);
  from.on('restart', announce);
  from.on('candidate', (candidate) => post(() => to.addRemoteCandidate(candidate)));
}

export async function sweepAgents(seed, log = () => {}) {
  const dice = diceFor(seed);
  const conditions = { delay: dice.between(150, 275), jitter: 25, loss: dice.between(0.2, 0.3) };
  const network = new SimulatedNetwork({ seed, ...conditions });
  const edge = await simulatedEdge(network, { port: 443 });
  const clock = network.addHost({ addresses: [] });
  const lite = dice.chance(0.2) ? dice.upTo(1) : undefined;
  const roles = dice.chance(0.6)
    ? ['controlling', 'controlled']
    : Array(2).fill(dice.pick(['controlling', 'controlled']));
  const components = dice.chance(0.3) ? 2 : 1;
  const homes = [0, 1].map((side) => randomHome(network, dice, side + 1, side === lite ? 'open' : undefined));
  const agents = homes.map(({ host }, side) => {
    const options = side === lite ? { iceLite: true } : { iceServers: edge.iceServers() };
    return new IceAgent({ role: roles[side], platform: host, streams: [{ components }], ...options });
  });
  const signaling = dice.pick(SIGNALING);
  log({ ...conditions, lite, roles, components, ...signaling, homes: homes.map(({ kind }) => kind) });

  // The application does what the error says: it restarts an agent that has failed, and nothing more.
  const counts = { asked: 0, afterFailure: 0, restarts: [new Set(), new Set()] };
  for (const [side, agent] of agents.entries()) {
    signal(agent, agents[1 - side], signaling, dice, clock);
    agent.on('restart', ({ usernameFragment }) => counts.restarts[side].add(usernameFragment));
    agent.on('state', (state) => {
      if (state !== 'failed') return;
      clock.setTimer(1000, () => {
        if (agent.state !== 'failed') return;
        counts.afterFailure++;
        agent.restart();
      });
    });
    for (const name of ['restart', 'state', 'liststate', 'candidateerror', 'pairnominated', 'role'])
      agent.on(name, (value) => log(Math.round(network.now), side, name, value));
    agent.gather();
  }
  let at = 0;
  for (counts.asked = 0; counts.asked < seed % 4; counts.asked++) {
    // Half of them come so soon after the last that the two cross.
    at = dice.chance(0.5)
      ? Math.min(at + dice.between(0, 2000), TROUBLE_TIME)
      : dice.between(0, TROUBLE_TIME);
    const agent = dice.pick(agents);
    clock.setTimer(at, () => agent.restart());
  }
  for (const nat of homes.flatMap(({ nats }) => nats)) {
    if (dice.chance(0.25))
      clock.setTimer(
        dice.between(0, TROUBLE_TIME),
        () => log(network.now, 'forgets', nat.address) || nat.reset(),
      );
  }

  await network.run(TROUBLE_TIME);
  network.conditions.loss = 0;
  let steadySince = network.now;
  for (const agent of agents) agent.on('state', () => (steadySince = network.now));
  const completed = () => agents.every(({ state }) => state === 'completed');
  await network.until(
    () =>
      (completed() && network.now - steadySince > STEADY_TIME) || network.now > TROUBLE_TIME + SETTLING_TIME,
  );
  assert.deepEqual(
    agents.map(({ state }) => state),
    ['completed', 'completed'],
  );
  assert.notEqual(agents[0].role, agents[1].role);
  const most = counts.asked + counts.afterFailure;
  for (const { size } of counts.restarts) assert.ok(size <= most, `${most} restarts became ${size}.`);

  const heard = [];
  for (const [side, agent] of agents.entries()) {
    agent.on('message', ([byte], { componentId }) => heard.push(`${side} got ${byte} on ${componentId}`));
    for (let id = 1; id <= components; id++) agent.streams[0].send(Uint8Array.of(200 + id), id);
  }
  await network.run(2000);
  const due = [0, 1].flatMap((side) =>
    [1, 2].slice(0, components).map((id) => `${side} got ${200 + id} on ${id}`),
  );
  assert.deepEqual(heard.sort(), due);

  await network.until(Promise.all(agents.map((agent) => agent.close())), 3000);
  for (const { host } of homes) assert.deepEqual(host.resources, { timers: 0, sockets: 0, connections: 0 });
}
