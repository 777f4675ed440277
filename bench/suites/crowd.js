// A server and its crowd, beside Socket.IO.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { root } from '../../scripts/setup.js';
import { interleave } from '../measure.js';
import { pinned, whileRunning, withServer } from '../servers.js';

const URL = 'http://127.0.0.1:4000';
/** Consent checks come every 5 s, and are part of the cost. */
const SECONDS = 5;

/** The server has a core to itself. The clients share the other with the edge. */
export function runCrowd(contender, count, flags = []) {
  const measure = async (edgePid) => {
    const program = (side) =>
      ['bench/programs/crowd.js', side, contender, count, URL, SECONDS, edgePid].map(String);
    const [command, ...args] = pinned(0, [process.execPath, '--expose-gc', ...flags, ...program('server')]);
    const server = spawn(command, args, { cwd: root, stdio: ['ignore', 'pipe', 'inherit'] });
    const lines = createInterface(server.stdout)[Symbol.asyncIterator]();
    try {
      await lines.next();
      const clients = pinned(1, [process.execPath, ...program('clients')]);
      return await whileRunning(clients, async () => JSON.parse((await lines.next()).value));
    } finally {
      server.kill('SIGKILL');
    }
  };
  return withServer('crowd', measure, { wrap: (command) => pinned(1, command) });
}

export async function crowd({ rounds }) {
  const race = (count, names) =>
    interleave(
      `${count} clients`,
      rounds,
      Object.fromEntries(names.map((name) => [name, () => runCrowd(name, count)])),
    );
  const few = await race(200, ['latest', 'ordinary', 'relayed', 'socket.io']);
  const many = await race(1000, ['latest', 'ordinary', 'socket.io']);
  const of = (results, field) => results.map((result) => result[field]);
  const costs = [
    ['CPU per exchange, latest', 'latest', 'exchange', 'µs', { atMost: 1 }],
    ['CPU per exchange, ordinary', 'ordinary', 'exchange', 'µs', { atMost: 1.5 }],
    ['CPU per join', 'latest', 'join', 'ms', { atMost: 5 }],
    ['memory per client', 'latest', 'heap', 'KB', { by: 'value', atMost: 30 }],
  ];
  const row = (what, unit, results, field) => ({ what, unit, ours: of(results, field) });
  const beside = (results, field) => ({ against: 'Socket.IO', theirs: of(results['socket.io'], field) });
  // The heap of a small room also holds the code that is compiled for its first clients.
  const marginalHeap = (name) =>
    many[name].map(({ heap }, round) => (heap * 1000 - few[name][round].heap * 200) / 800);
  return [
    ...costs.map(([what, name, field, unit, target]) => ({
      ...row(`A server of 200, ${what}`, unit, few[name], field),
      ...beside(few, field),
      ...target,
    })),
    ...costs.flatMap(([what, name, field, unit]) => {
      const ours = row(`A server of 1,000, ${what}`, unit, many[name], field);
      return [
        { ...ours, against: 'itself with 200', theirs: of(few[name], field), atMost: 1.3 },
        { ...ours, ...beside(many, field) },
      ];
    }),
    {
      what: 'A server, memory for each client beyond 200',
      unit: 'KB',
      ours: marginalHeap('latest'),
      against: 'Socket.IO',
      theirs: marginalHeap('socket.io'),
    },
    {
      ...row('A server of 1,000, snapshots answered', '%', many.latest, 'answered'),
      ...beside(many, 'answered'),
    },
    {
      ...row('A server of 200 relayed clients, CPU per exchange', 'µs', few.relayed, 'exchange'),
      ...beside(few, 'exchange'),
    },
    {
      ...row("A server of 200 relayed clients, the edge's CPU per exchange", 'µs', few.relayed, 'edge'),
      by: 'value',
    },
  ];
}
