// How long a connection takes to carry its first message.
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from '@playwright/test';
import { RELEASED_COMMITS, releaseFolder } from '../../scripts/releases.js';
import { root } from '../../scripts/setup.js';
import { CHROMIUM } from '../../test/support/chromium.js';
import { bundleOf } from '../bundle.js';
import { interleave, median } from '../measure.js';
import { ACCOUNT, pinned, readJson, withServer } from '../servers.js';

const ADDRESS = '198.51.100.1';
const [EDGE_PORT, COTURN_PORT] = [4000, 4100];

export async function agents({ rounds }) {
  const run = (library) => async () =>
    median(await readJson(pinned(0, [process.execPath, 'bench/programs/agents.js', library])));
  const { icefloe, werift } = await interleave('agents', rounds, {
    icefloe: run('icefloe'),
    werift: run('werift'),
  });
  return [
    {
      what: 'Two Node agents, to the first message',
      unit: 'ms',
      ours: icefloe,
      against: 'werift',
      theirs: werift,
      atMost: 0.25,
    },
  ];
}

/** Both join through today's edge, so that only the members differ. */
export async function rooms({ rounds }) {
  const run = (folder) => () =>
    withServer(
      'batch',
      () =>
        readJson(
          pinned(0, [process.execPath, 'bench/programs/room.js', folder, `http://${ADDRESS}:${EDGE_PORT}`]),
        ),
      { address: ADDRESS, port: EDGE_PORT, wrap: (command) => pinned(1, command) },
    );
  const samples = await interleave('rooms', rounds, {
    ours: run(root),
    theirs: run(releaseFolder(RELEASED_COMMITS[0])),
  });
  const row = (what, figureOf, target) => ({
    what,
    unit: 'ms',
    ours: samples.ours.map(figureOf),
    against: 'the first release',
    theirs: samples.theirs.map(figureOf),
    ...target,
  });
  return [
    row('A room of 30 in one process, CPU', ({ room }) => room.cpu, { atMost: 0.6 }),
    row('A room of 30 in one process, until all are connected', ({ room }) => room.time),
    row('A newcomer to a room of 30, CPU of all members', ({ newcomer }) => newcomer.cpu),
    row('A newcomer to a room of 30, until it has heard from all', ({ newcomer }) => newcomer.time),
  ];
}

// These run in the pages. The first waits and greets, and the second is timed until it is greeted.

async function waitInRoom({ name, options }) {
  globalThis.room = await globalThis.join(location.origin, name, options);
  globalThis.room.on('peer', (peer) => peer.send(Uint8Array.of(1)));
}

async function timeJoin({ name, options }) {
  const start = performance.now();
  globalThis.room = await globalThis.join(location.origin, name, options);
  const peer = await new Promise((resolve) => globalThis.room.on('peer', resolve));
  await new Promise((resolve) => peer.on('message', resolve));
  const message = performance.now() - start;
  while (options.rtcPeerConnection && peer.path !== 'webrtc')
    await new Promise((resolve) => peer.on('path', resolve));
  return { message, direct: performance.now() - start };
}

/** Signaling is a BroadcastChannel, which costs next to nothing. The waiting side has its relay ready too. */
async function runWebRtc({ name, iceServers, timed }) {
  const signaling = new BroadcastChannel(name);
  const start = performance.now();
  const connection = new RTCPeerConnection({
    iceServers,
    iceTransportPolicy: 'relay',
    iceCandidatePoolSize: timed ? 0 : 1,
  });
  globalThis.room = connection;
  const channel = connection.createDataChannel('data', { negotiated: true, id: 0 });
  const describe = async () => {
    await connection.setLocalDescription();
    signaling.postMessage({ description: connection.localDescription.toJSON() });
  };
  connection.onicecandidate = ({ candidate }) =>
    candidate && signaling.postMessage({ candidate: candidate.toJSON() });
  signaling.onmessage = async ({ data: { description, candidate } }) => {
    if (candidate) return connection.addIceCandidate(candidate);
    await connection.setRemoteDescription(description);
    if (!timed) await describe();
  };
  if (!timed) return channel.addEventListener('open', () => channel.send('1'));
  await describe();
  await new Promise((resolve) => channel.addEventListener('message', resolve));
  return { message: performance.now() - start };
}

async function race(rounds) {
  const [browser, { code }] = await Promise.all([chromium.launch(CHROMIUM), bundleOf('join')]);
  const context = await browser.newContext();
  await context.addInitScript(`(() => { ${code} })()`);
  let serial = 0;
  /** Two fresh pages connect twice: first with code that has never run, and then again. */
  const contender = (wait, time, argument) => async () => {
    const tabs = [await context.newPage(), await context.newPage()];
    for (const tab of tabs) await tab.goto(`http://${ADDRESS}:${EDGE_PORT}/healthz`);
    const times = [];
    for (const name of [`room ${serial++}`, `room ${serial++}`]) {
      await tabs[0].evaluate(wait, argument(name, false));
      await sleep(700);
      times.push(await tabs[1].evaluate(time, argument(name, true)));
      for (const tab of tabs) await tab.evaluate(() => globalThis.room.close());
    }
    for (const tab of tabs) await tab.close();
    return times;
  };
  const iceServers = [{ urls: `turn:${ADDRESS}:${COTURN_PORT}?transport=tcp`, ...ACCOUNT }];
  try {
    return await interleave('pages', 3 * rounds, {
      ours: contender(waitInRoom, timeJoin, (name) => ({ name, options: { rtcPeerConnection: true } })),
      edgeOnly: contender(waitInRoom, timeJoin, (name) => ({ name, options: { rtcPeerConnection: false } })),
      theirs: contender(runWebRtc, runWebRtc, (name, timed) => ({ name, iceServers, timed })),
    });
  } finally {
    await browser.close();
  }
}

export async function pages({ rounds }) {
  const at = (port) => ({ address: ADDRESS, port, wrap: (command) => command });
  const samples = await withServer(
    'batch',
    () => withServer('coturn', () => race(rounds), at(COTURN_PORT)),
    at(EDGE_PORT),
  );
  return ['fresh pages', 'pages again'].flatMap((which, index) => {
    const timesOf = (name, until = 'message') => samples[name].map((times) => times[index][until]);
    const first = { what: `Two ${which}, to the first message`, unit: 'ms', ours: timesOf('ours') };
    return [
      { ...first, against: 'RTCPeerConnection', theirs: timesOf('theirs'), atMost: 0.5 },
      { ...first, against: 'itself with no direct path', theirs: timesOf('edgeOnly'), atMost: 1.1 },
      {
        what: `Two ${which}, until the path is direct`,
        unit: 'ms',
        ours: timesOf('ours', 'direct'),
        by: 'value',
      },
    ];
  });
}
