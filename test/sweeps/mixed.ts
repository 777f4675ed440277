// A room of three to eight, with or without a server, or a host with guests. It uses every feature at once, on bad
// lines and through trouble.
import assert from 'node:assert/strict';
import { dial, host, join, systemPlatform } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { pausable } from '../support/pausable.ts';
import { simulatedWebRtc } from '../support/simulated-webrtc.ts';
import { SimulatedWorkers } from '../support/simulated-workers.ts';
import { Application } from './application.ts';
import { Calls } from './calls.ts';
import { diceFor, randomHome } from './dice.ts';
import { Ledger } from './ledger.ts';
import { expectNothingLeft } from './troubles.ts';

const BUSY_TIME = 40_000;
/** A peer that is away for less than this must not close. */
const HARMLESS_SLEEP = 8000;

/** Each resolves when it is over, with whether it may have cost a link of those whom it befell. */
const TROUBLES = {
  async sleep({ app: { machine }, wait, dice }) {
    const time = dice.pick([dice.between(0, HARMLESS_SLEEP), dice.between(0, 100_000)]);
    machine.sleep();
    await wait(time);
    if (time > 30_000) machine.cut();
    machine.resume();
    return time > HARMLESS_SLEEP;
  },
  move({ app: { machine }, dice, webRtc }) {
    const { number, kind } = machine;
    const last = 3 + dice.upTo(15);
    machine.host.setAddresses([kind === 'open' ? `192.0.2.${number * 20 + last}` : `10.0.${number}.${last}`]);
    webRtc.forget(machine.platform);
  },
  'cut the connections': ({ app }) => app.machine.cut(),
  /** In one direction, or in both. A page has its WebSocket to go on with. */
  async 'block UDP'({ app: { machine }, network, wait, dice }) {
    if (machine.kind !== 'page') return;
    const ends = dice.pick([['sender'], ['receiver'], ['sender', 'receiver']]);
    const unblock = network.intercept((datagram) =>
      ends.some((end) => datagram[end] === machine.host) ? 'drop' : undefined,
    );
    await wait(dice.between(0, 20_000));
    unblock();
  },
  async 'restart the edge'({ edge, wait, dice, isRoom }) {
    await edge.stop();
    await wait(dice.between(0, 8000));
    await edge.start();
    return !isRoom;
  },
  async 'kill a worker of the edge'({ edge, dice, isRoom }) {
    await edge.turn.replace?.(dice.upTo(2));
    return !isRoom;
  },
  async evict({ app, edge, isRoom }) {
    if (!isRoom) return false;
    await edge.evict({ room: 'lobby', id: app.owner.id });
    return true;
  },
  deploy: ({ deploy }) => deploy?.(),
  ...Object.fromEntries(
    ['close', 'close a peer', 'abort a close', 'leave the page'].map((how) => [
      how,
      ({ app }) => app.leave(how),
    ]),
  ),
};

function addMachine(network, dice, number) {
  const { host, kind } = randomHome(network, dice, number, dice.chance(0.4) ? 'page' : undefined);
  const machine = { ...pausable(host), kind, number, rate: Infinity };
  // These two only shorten the run.
  const { packetCipher, x25519 } = systemPlatform;
  Object.assign(machine.platform, { packetCipher, x25519 });
  if (dice.chance(0.5)) return machine;
  const rate = dice.pick([dice.between(128e3, 500e3), dice.between(500e3, 10e6)]);
  return Object.assign(machine, {
    rate,
    queue: dice.pick([dice.between(5, 50), 100, dice.between(500, 3000)]),
  });
}

export async function sweepMixed(seed, log = () => {}) {
  const dice = diceFor(seed);
  const network = new SimulatedNetwork({ seed, delay: dice.between(5, 80), jitter: dice.pick([0, 10]) });
  const hasWorkers = seed % 11 < 5;
  const harness = {
    createTurn: hasWorkers ? (options, host) => new SimulatedWorkers(options, host) : undefined,
    turn: { blockedPeers: seed % 13 < 4 ? 'drop' : 'refuse' },
  };
  const edge = await network.addEdge({ harness });
  const clock = network.addHost({ addresses: [] });
  const wait = (time) => new Promise((resolve) => clock.setTimer(time, resolve));
  const tell = (...what) => log(Math.round(network.now), ...what);
  const webRtc = simulatedWebRtc({ seed, delay: network.conditions.delay });
  const [ledger, pending, failures] = [new Ledger(), new Set(), []];
  const track = (work) => {
    const tracked = Promise.resolve(work)
      .catch((error) => failures.push(error))
      .then(() => pending.delete(tracked));
    pending.add(tracked);
  };
  const isRoom = seed % 4 !== 0;
  const hasServer = isRoom && seed % 5 < 2;
  const calls = new Calls(seed);
  const work = (app) => track(Promise.all([app.work(), seed % 17 < 6 && calls.work(app)]));
  const addApp = (number) =>
    new Application(addMachine(network, dice, number), { dice, ledger, track, tell });
  const apps = Array.from({ length: 3 + dice.upTo(5) }, (_, at) => addApp(at + 1));
  const [busy, excused] = [new Set(), new Set()];
  let machines = apps.length;
  /** The members that an edge has dismissed, with the code. */
  const dismissed = new Map();

  async function start(app, role) {
    const { platform } = app.machine;
    const options = {
      platform,
      rtcPeerConnection: seed % 3 === 0 && webRtc.classFor(platform),
      udpToEdge: seed % 7 < 5,
    };
    const isGuest = !isRoom && app !== apps[0];
    if (isGuest) app.owner = await dial(apps[0].owner.invite, options);
    else
      app.owner = await (isRoom
        ? join(edge.url, 'lobby', { ...options, role })
        : host({ server: edge.url, ...options }));
    tell(app.number, app.machine.kind, app.machine.rate, app.machine.queue, app.owner.id);
    if (isGuest) app.welcome(app.owner);
    else {
      app.owner.on('peer', (peer) => app.welcome(peer));
      app.owner.on('error', ({ code }, id) => {
        tell(app.number, 'error', code, id);
        if (id !== undefined || (code !== 'evicted' && code !== 'superseded')) return;
        dismissed.set(app, code);
        app.isDone = true;
        for (const end of ledger.ends) end.isOurClose ||= end.app === app;
      });
      app.owner.on('decision', ({ kind, peerId, to, reason }) => tell(app.number, kind, peerId, to, reason));
    }
  }

  /** A server on a new machine takes the place of the one before, whose links may end with that. */
  async function deploy() {
    const app = addApp(++machines);
    for (const other of apps) if (other.owner.role === 'server') excused.add(other);
    // The edge may be away.
    if (
      !(await start(app, 'server').then(
        () => true,
        () => false,
      ))
    )
      return;
    if (network.now < busyUntil) work(app);
    apps.push(app);
  }

  await network.until(start(apps[0], hasServer ? 'server' : undefined));
  await network.until(
    Promise.all(apps.slice(1).map((app) => start(app, hasServer && dice.chance(0.8) ? 'client' : undefined))),
  );
  const busyUntil = network.now + BUSY_TIME;
  for (const { machine } of apps)
    if (machine.queue) machine.host.setLink({ rate: machine.rate, queue: machine.queue });
  webRtc.loss = network.conditions.loss = dice.pick([0, 0, dice.between(0, 0.1)]);
  tell(isRoom ? 'room' : 'invite', network.conditions);
  for (const app of apps) work(app);

  const names = [
    ...Object.keys(TROUBLES),
    'sleep',
    'restart the edge',
    ...(hasServer ? ['deploy', 'deploy'] : []),
  ];
  const troubles = Array.from({ length: dice.upTo(4) }, async () => {
    const [name, app] = [dice.pick(names), dice.pick(apps)];
    const subject = name.includes('edge') ? edge : name === 'deploy' ? name : app;
    await wait(dice.between(0, BUSY_TIME));
    if (busy.has(subject) || subject.isDone) return;
    busy.add(subject);
    tell(name, subject.number);
    if (
      (await TROUBLES[name]({
        app,
        network,
        edge,
        wait,
        dice,
        webRtc,
        isRoom,
        deploy: hasServer ? deploy : undefined,
      })) === true
    )
      excused.add(subject);
    tell(name, subject.number, 'is over');
    busy.delete(subject);
  });
  await network.run(BUSY_TIME);
  for (const app of apps) app.isDone = true;
  await network.until(Promise.all(troubles), 600_000);

  const isQuiet = () => pending.size === 0 && ledger.ends.every((end) => end.closed || ledger.isLevel(end));
  await network.until(isQuiet, 900_000);
  await network.run(2000);
  await network.until(isQuiet, 900_000);
  await network.until(() => calls.isLevel(ledger), 900_000);
  assert.deepEqual(failures, []);
  ledger.checkCloses((app) => excused.has(app) || excused.has(edge));
  ledger.checkValues();
  ledger.checkCurrentValues();
  ledger.checkRoles();
  const servers = apps.filter(({ owner }) => owner.role === 'server' && owner.state !== 'closed');
  assert.ok(servers.length <= 1, 'Two servers have stayed.');
  for (const [app, code] of dismissed)
    assert.ok(excused.has(app) && app.owner.state === 'closed', `Member ${app.number} was ${code}.`);
  ledger.checkRequests();
  ledger.checkStreams();

  await network.until(Promise.all(apps.map((app) => app.leave('close'))));
  ledger.checkValues();
  expectNothingLeft(
    network,
    apps.map(({ machine }) => machine),
  );
  assert.equal(webRtc.open().length + calls.media.open().length, 0);
}
