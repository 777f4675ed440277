// room.js FOLDER URL: 30 members of the build in FOLDER join one room in this process, and then one more.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

const SIZE = 30;
/** Nomination and the last checks follow the first messages, and they cost CPU too. */
const SETTLE_TIME = 4000;

const [folder, url] = process.argv.slice(2);
const { join } = await import(`${folder}/dist/src/entries/index.js`);
const { createNodePlatform } = await import(`${folder}/dist/src/entries/node.js`);
const name = randomUUID();

/** Resolves once `count` peers have been heard from. Each member has its own pacer, as a program of its own would. */
async function enter(count) {
  const room = await join(url, name, { platform: createNodePlatform() });
  const heard = new Set();
  return new Promise((resolve, reject) => {
    room.on('error', reject);
    room.on('peer', (peer) => {
      peer.on('message', () => heard.add(peer.id).size === count && resolve(room));
      peer.send(Uint8Array.of(1));
    });
  });
}

async function measure(work) {
  const [before, start] = [process.cpuUsage(), performance.now()];
  await work();
  const time = performance.now() - start;
  await sleep(SETTLE_TIME);
  const { user, system } = process.cpuUsage(before);
  return { time, cpu: (user + system) / 1000 };
}

setTimeout(() => {
  throw new Error('Not every member was heard from in a minute.');
}, 60_000);
const room = await measure(() => Promise.all(Array.from({ length: SIZE }, () => enter(SIZE - 1))));
const newcomer = await measure(() => enter(SIZE));
console.log(JSON.stringify({ room, newcomer }));
process.exit(0);
