// Prints the milliseconds from giving two gathered agents each other's candidates to the first message.
import { setTimeout as sleep } from 'node:timers/promises';

const MESSAGE = Buffer.from([200]);

/** Each gives the function that starts the race, and the one that cleans up. */
const LIBRARIES = {
  async icefloe() {
    const { IceAgent } = await import('icefloe');
    const { createNodePlatform } = await import('icefloe/node');
    // Each has its own pacer, as two programs would.
    const agents = ['controlling', 'controlled'].map(
      (role) => new IceAgent({ role, platform: createNodePlatform() }),
    );
    for (const agent of agents) agent.gather();
    await Promise.all(
      agents.map((agent) => new Promise((resolve) => agent.on('candidate', (one) => one ?? resolve()))),
    );
    const [a, b] = agents;
    const [ofA, ofB] = agents.map((agent) => agent.localDescription);
    const race = (heard) => {
      b.on('message', heard);
      b.setRemoteDescription(ofA);
      a.setRemoteDescription(ofB);
      a.connected().then(() => a.send(MESSAGE));
    };
    return [race, () => Promise.all([a.close(), b.close()])];
  },

  async werift() {
    const { Connection } = await import('werift');
    const agents = [true, false].map((controlling) =>
      Object.assign(new Connection(controlling), { stunServer: undefined }),
    );
    await Promise.all(agents.map((agent) => agent.gatherCandidates()));
    const [a, b] = agents;
    const introduce = async (from, to) => {
      to.setRemoteParams({
        usernameFragment: from.localUsername,
        password: from.localPassword,
        iceLite: false,
      });
      for (const candidate of [...from.localCandidates, undefined]) await to.addRemoteCandidate(candidate);
      await to.connect();
    };
    const race = (heard) => {
      b.onData.subscribe(heard);
      introduce(a, b).catch(() => {});
      introduce(b, a).then(() => a.send(MESSAGE));
    };
    return [race, () => Promise.all([a.close(), b.close()])];
  },
};

const times = [];
for (let i = 0; i < 15; i++) {
  const [race, close] = await LIBRARIES[process.argv[2]]();
  await sleep(60);
  const start = performance.now();
  await new Promise(race);
  times.push(performance.now() - start);
  await sleep(60);
  await close();
}
console.log(JSON.stringify(times));
process.exit(0);
