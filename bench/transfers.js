// The contenders of the transfer suites: Node programs, iperf3 and pages. Rates are in Mbit/s.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../scripts/setup.js';
import { bundleOf } from './bundle.js';
import { readJson, whileRunning } from './servers.js';

export const EDGE = { address: '198.51.100.1', port: 4000, wrap: (command) => command };
const EDGE_URL = `http://${EDGE.address}:${EDGE.port}`;
/** In test/lab/linelab, the sender is behind the line and the receiver is not. */
export const LAB_HOSTS = ['a', 'b'].map((host) => ['ip', 'netns', 'exec', host]);
const RECEIVER_ADDRESS = '192.0.2.2';
const LONGEST_RUN = 180_000;
let serial = 0;

/** Runs the two ends of bench/programs/stream-end.js, and merges what `results` of them report. */
export async function programs({
  library = 'icefloe',
  task = 'rate',
  seconds,
  hosts = [[], []],
  results = 1,
  onStart,
}) {
  const room = `room ${serial++}`;
  const ends = [];
  const start = (role, host) => {
    const [program, ...args] = [...host, process.execPath, 'bench/programs/stream-end.js'];
    const stdio = ['ignore', 'inherit', 'inherit', 'ipc'];
    const end = spawn(program, [...args, library, role, task, seconds, EDGE_URL, room], { cwd: root, stdio });
    ends.push(end);
    return end;
  };
  const reported = [];
  let deadline;
  try {
    await once(start('receiver', hosts[1]), 'message');
    start('sender', hosts[0]);
    await new Promise((resolve, reject) => {
      deadline = setTimeout(
        () => reject(new Error(`${library} did not finish the task "${task}".`)),
        LONGEST_RUN,
      );
      for (const [index, end] of ends.entries()) {
        end.on('exit', () => reject(new Error(`An end of ${library} has ended early.`)));
        end.on('message', ({ signal, started, result }) => {
          if (signal) ends[1 - index].send(signal);
          if (started) onStart?.();
          if (result && reported.push(result) === results) resolve();
        });
      }
    });
    return Object.assign({}, ...reported);
  } finally {
    clearTimeout(deadline);
    for (const end of ends) end.kill('SIGKILL');
  }
}

/** The flow begins once `start` has resolved. */
export function iperf(algorithm, seconds, start) {
  return whileRunning([...LAB_HOSTS[1], 'iperf3', '--server'], async () => {
    await Promise.all([sleep(200), start]);
    const flags = `--client ${RECEIVER_ADDRESS} --congestion ${algorithm} --time ${seconds} --json`;
    const { end } = await readJson([...LAB_HOSTS[0], 'iperf3', ...flags.split(' ')]);
    return end.sum_received.bits_per_second / 1e6;
  });
}

/** Opens a page in a Chromium of its own on each host of the lab, and gives both to `work`. */
async function withPages(work) {
  const { CHROMIUM, launchUnwatched } = await import('../test/support/chromium.js');
  const browsers = await Promise.all(
    LAB_HOSTS.map((host) => {
      const executablePath = `${root}.cache/chromium-on-${host.at(-1)}`;
      const script = `#!/bin/sh\nexec ${host.join(' ')} ${CHROMIUM.executablePath} "$@"\n`;
      writeFileSync(executablePath, script, { mode: 0o755 });
      return launchUnwatched({ executablePath, args: ['--disable-features=WebRtcHideLocalIpsWithMdns'] });
    }),
  );
  try {
    const pages = await Promise.all(browsers.map((browser) => browser.newPage()));
    for (const page of pages) await page.goto(`${EDGE_URL}/healthz`);
    return await work(...pages);
  } finally {
    await Promise.all(browsers.map((browser) => browser.close()));
  }
}

// These run in the pages.

function installMeter(seconds) {
  let [start, bytes] = [undefined, 0];
  globalThis.rate = new Promise((resolve) => {
    globalThis.count = (count) => {
      if (start === undefined) {
        start = performance.now();
        setTimeout(() => resolve((bytes * 8) / (performance.now() - start) / 1000), seconds * 1000);
      } else bytes += count;
    };
  });
}

async function streamThroughEdge(isSender) {
  const room = await globalThis.join(location.origin, 'pages');
  room.on('peer', async (peer) => {
    if (isSender) {
      const writer = peer.openStream('bulk').writable.getWriter();
      for (const chunk = new Uint8Array(65_536); ; ) await writer.write(chunk);
    }
    peer.on('stream', async ({ readable }) => {
      for (const reader = readable.getReader(); ; ) globalThis.count((await reader.read()).value.length);
    });
  });
}

/** Without `remote` it offers and sends. Gives its description, with all candidates. */
async function describeDataChannel(remote) {
  globalThis.connection = new RTCPeerConnection();
  const { connection } = globalThis;
  const channel = connection.createDataChannel('bulk', { negotiated: true, id: 0 });
  const fill = () => {
    while (channel.bufferedAmount < 1024 * 1024) channel.send(new Uint8Array(65_536));
  };
  Object.assign(channel, { binaryType: 'arraybuffer', bufferedAmountLowThreshold: 512 * 1024 });
  if (remote) {
    channel.onmessage = ({ data }) => globalThis.count(data.byteLength);
    await connection.setRemoteDescription(remote);
  } else Object.assign(channel, { onopen: fill, onbufferedamountlow: fill });
  await connection.setLocalDescription();
  while (connection.iceGatheringState !== 'complete') await new Promise((resolve) => setTimeout(resolve, 20));
  return connection.localDescription.toJSON();
}

export function dataChannel(seconds) {
  return withPages(async (sender, receiver) => {
    await receiver.evaluate(installMeter, seconds);
    const answer = await receiver.evaluate(describeDataChannel, await sender.evaluate(describeDataChannel));
    await sender.evaluate((answer) => globalThis.connection.setRemoteDescription(answer), answer);
    return receiver.evaluate(() => globalThis.rate);
  });
}

export async function pages(seconds) {
  const { code } = await bundleOf('join');
  return withPages(async (sender, receiver) => {
    await receiver.evaluate(installMeter, seconds);
    for (const page of [receiver, sender]) {
      await page.evaluate(`(() => { ${code} })()`);
      await page.evaluate(streamThroughEdge, page === sender);
    }
    return receiver.evaluate(() => globalThis.rate);
  });
}
