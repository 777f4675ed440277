// The contenders of the transfer suites that run in pages. Rates are in Mbit/s.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../scripts/setup.js';
import { bundleOf } from './bundle.js';
import { playPart } from './page-part.js';
import { cpuTimeOf, readJson, whileRunning } from './servers.js';
import { EDGE_URL } from './transfers.js';

const WARM_UP_SECONDS = 7;

/** Opens a page in a Chromium of its own on each host, and gives them to `work`. */
async function withPages(hosts, work) {
  const { CHROMIUM, launchUnwatched } = await import('../test/support/chromium.js');
  const browsers = await Promise.all(
    hosts.map((host) => {
      const executablePath = `${root}.cache/chromium-on-${host.at(-1) ?? 'this-host'}`;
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

/** The longest time between two chunks in the next five seconds. */
function watchForPause() {
  let [last, longest] = [performance.now(), 0];
  globalThis.count = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  globalThis.pause = new Promise((resolve) => setTimeout(resolve, 5000)).then(() =>
    Math.max(longest, performance.now() - last),
  );
}

async function streamDirectly(isSender, name) {
  const room = await globalThis.join(location.origin, name, { pathPolicy: 'direct' });
  room.on('peer', async (peer) => {
    if (isSender) {
      while (peer.path !== 'webrtc') await new Promise((resolve) => peer.on('path', resolve));
      peer.on('path', () => Object.assign(globalThis, { hasMoved: true }));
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

export function dataChannel(seconds, hosts) {
  return withPages(hosts, async (sender, receiver) => {
    await receiver.evaluate(installMeter, seconds);
    const answer = await receiver.evaluate(describeDataChannel, await sender.evaluate(describeDataChannel));
    await sender.evaluate((answer) => globalThis.connection.setRemoteDescription(answer), answer);
    return receiver.evaluate(() => globalThis.rate);
  });
}

async function withStream(seconds, hosts, measure) {
  const { code } = await bundleOf('join');
  const name = `pages ${Date.now()}`;
  return withPages(hosts, async (sender, receiver) => {
    await receiver.evaluate(installMeter, seconds);
    for (const page of [receiver, sender]) {
      await page.evaluate(`(() => { ${code} })()`);
      await page.evaluate(streamDirectly, page === sender, name);
    }
    return measure(sender, receiver);
  });
}

/** The run says so if the stream leaves the path. */
export function onDirectPath(seconds, hosts) {
  return withStream(seconds, hosts, async (sender, receiver) => {
    const rate = await receiver.evaluate(() => globalThis.rate);
    if (await sender.evaluate(() => globalThis.hasMoved))
      console.error('  The stream left the direct path, so this sample is of both.');
    return rate;
  });
}

/**
 * Each of the two `ends` is `{ host, part, inNode?, options? }`, as bench/page-part.js takes them. Gives what the end that
 * measures has found, or else what `observe` gives, which is handed the pages.
 */
export async function withParts(ends, timing, { onStart, observe } = {}) {
  const { code } = await bundleOf('join');
  const inPages = ends.filter(({ inNode }) => !inNode);
  const shared = { url: EDGE_URL, room: `parts ${Date.now()}`, ...timing };
  const measures = ({ part }) => !['send', 'echo'].includes(part);
  const [measuring, other] = [ends.find(measures), ends.find((end) => !measures(end))];
  const commandOf = (end) => [
    ...end.host,
    process.execPath,
    'bench/programs/node-part.js',
    JSON.stringify({ ...shared, ...end }),
  ];
  return withPages(
    inPages.map(({ host }) => host),
    async (...pages) => {
      for (const page of pages) await page.evaluate(`(() => { ${code} })()`);
      const play = (end) => pages[inPages.indexOf(end)].evaluate(playPart, { ...shared, ...end });
      const ownResult = () => (measuring.inNode ? readJson(commandOf(measuring)) : play(measuring));
      const measure = () => (observe ? Promise.race([ownResult(), observe(...pages)]) : ownResult());
      onStart?.();
      return other.inNode ? whileRunning(commandOf(other), measure) : Promise.race([play(other), measure()]);
    },
  );
}

/** In microseconds, for each packet that the edge relays between a page with `options` and a Node program that echoes. */
export function edgeCpuPerPacket(pid, options, seconds) {
  const ends = [
    { host: [], part: 'load', options },
    { host: [], part: 'echo', inNode: true },
  ];
  const observe = async (page) => {
    const read = async (after) => {
      await sleep(1000 * after);
      return [await page.evaluate(() => globalThis.echoes), cpuTimeOf(pid)];
    };
    const [[echoesBefore, cpuBefore], [echoes, cpu]] = [await read(WARM_UP_SECONDS), await read(seconds)];
    return (cpu - cpuBefore) / (2 * (echoes - echoesBefore));
  };
  return withParts(ends, {}, { observe });
}

/** In milliseconds, how long a stream on the direct path stands still when the lab's router begins to drop UDP. */
export function pauseAfterCut(hosts) {
  const rules =
    'table ip cut { chain udp_cut { type filter hook forward priority 0; meta l4proto udp drop; }; }';
  return withStream(3, hosts, async (_, receiver) => {
    await receiver.evaluate(() => globalThis.rate);
    await receiver.evaluate(watchForPause);
    execFileSync('ip', ['netns', 'exec', 'router', 'nft', rules]);
    return receiver.evaluate(() => globalThis.pause);
  });
}
