// The contenders of the transfer suites: Node programs and iperf3. Rates are in Mbit/s.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../scripts/setup.js';
import { readJson, whileRunning } from './servers.js';

export const EDGE = { address: '198.51.100.1', port: 4000, wrap: (command) => command };
export const EDGE_URL = `http://${EDGE.address}:${EDGE.port}`;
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

/** The flow begins once `start` has resolved. Its first `skip` seconds are not measured. */
export function iperf(algorithm, seconds, { start, skip = 0 } = {}) {
  return whileRunning([...LAB_HOSTS[1], 'iperf3', '--server'], async () => {
    await Promise.all([sleep(200), start]);
    const flags = `--client ${RECEIVER_ADDRESS} --congestion ${algorithm} --time ${seconds} --omit ${skip} --json`;
    const { end } = await readJson([...LAB_HOSTS[0], 'iperf3', ...flags.split(' ')]);
    return end.sum_received.bits_per_second / 1e6;
  });
}
