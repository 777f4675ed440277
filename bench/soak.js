// Lets clients come and go for some minutes, and kills them all every few seconds. The edge must then hold
// what it held before. Start it with `npm run soak`, which isolates its network.
import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { startEdge } from 'icefloe/edge';
import { progress } from './measure.js';

const minutes = Number(process.argv[2] ?? 10);
if (!process.env.ISOLATED || !(minutes > 0 && minutes <= 120))
  throw new Error('Use `npm run soak -- [MINUTES]`, 120 at most.');
/** Nothing but its expiry ends the allocation of a UDP client that was killed. */
const LIFETIME = 30_000;
const edge = await startEdge({ port: 0, user: 'user:secret', maxAllocationLifetime: `${LIFETIME}ms` });
let [visits, kills] = [0, 0];

async function churn(milliseconds) {
  for (const end = Date.now() + milliseconds; Date.now() < end; kills++) {
    const args = ['bench/programs/churn.js', `127.0.0.1:${edge.port}`, 'user', 'secret'];
    const clients = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
    const output = clients.stdout.toArray();
    await sleep(2000 + Math.random() * 3000);
    if (clients.exitCode !== null) throw new Error('A client failed.');
    clients.kill('SIGKILL');
    visits += (await output).join('').split('\n').length - 1;
    if (kills % 20 === 0) progress(`${visits} visits, ${edge.allocations.length} allocations`);
  }
}

async function atRest() {
  await sleep(LIFETIME + 2000);
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  const megabytes = (bytes) => Math.round(bytes / 1e5) / 10;
  return {
    allocations: edge.allocations.length,
    descriptors: readdirSync('/proc/self/fd').length,
    udpPorts: readFileSync('/proc/self/net/udp', 'utf8').trim().split('\n').length - 1,
    liveMB: megabytes(heapUsed + external),
    residentMB: megabytes(rss),
  };
}

// Compiled code and buffers that are made once belong to the starting point.
await churn(30_000);
const before = await atRest();
[visits, kills] = [0, 0];
await churn(minutes * 60_000);
const after = await atRest();
await edge.close();
console.log(`${visits} visits in ${minutes} minutes; all clients were killed ${kills} times.`);
console.table({ before, after });
const same = ['allocations', 'descriptors', 'udpPorts'].every((name) => after[name] === before[name]);
process.exitCode = same && after.liveMB < before.liveMB + 3 ? 0 : 1;
