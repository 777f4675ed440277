// crowd.js server|clients CONTENDER COUNT URL SECONDS: one side of a server and its crowd.
// The server sends each client a snapshot 20 times a second, and each answers. It prints what that has cost it.
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuTimeOf } from '../servers.js';

const [side, contender, count, url, seconds, edgePid] = process.argv
  .slice(2)
  .map((text) => Number(text) || text);
const TICK = 50;
/** V8 is still compiling for several seconds. */
const WARM_UP_TIME = 8000;
/** Nomination and the last checks follow a join, and they cost CPU too. */
const SETTLE_TIME = 4000;
const JOINS_AT_ONCE = 20;
const SOCKET_IO_PORT = 4100;

/** About 900 bytes as JSON. */
const snapshotAt = (tick) => ({
  tick: 100_000 + tick,
  players: Array.from({ length: 19 }, (_, id) => ({
    id: 10 + id,
    x: 100.5 + id,
    y: 900.25 - (tick % 99),
    hp: 100,
    t: 1,
  })),
});

const icefloe = (delivery, options = async () => ({})) => ({
  async server({ onJoin, onAnswer }) {
    const { join } = await import('icefloe');
    const room = await join(url, 'crowd', { role: 'server' });
    room.on('peer', onJoin);
    room.channel('input').on('message', onAnswer);
    const state = room.channel('state', { delivery });
    return (snapshot) => state.send(snapshot);
  },
  async client() {
    const { join } = await import('icefloe');
    const room = await join(url, 'crowd', { role: 'client', ...(await options()) });
    const input = room.channel('input', { delivery });
    room.channel('state').on('message', ({ tick }) => input.send({ tick, dx: 1, dy: 0 }));
    await new Promise((resolve) => room.on('peer', resolve));
  },
});

/** Each has a platform of its own, as a program of its own would. A page's has no UDP. */
const platformOf = (lacks) => async () => ({
  platform: { ...(await import('icefloe/node')).createNodePlatform(), ...lacks },
});

const CONTENDERS = {
  latest: icefloe('latest', platformOf()),
  ordinary: icefloe(undefined, platformOf()),
  relayed: icefloe('latest', platformOf({ bind: undefined, listen: undefined })),
  'socket.io': {
    async server({ onJoin, onAnswer }) {
      const { Server } = await import('socket.io');
      const io = new Server(SOCKET_IO_PORT, { transports: ['websocket'], serveClient: false });
      io.on('connection', (socket) => {
        socket.on('input', onAnswer);
        onJoin();
      });
      return (snapshot) => io.emit('state', snapshot);
    },
    async client() {
      const { io } = await import('socket.io-client');
      const socket = io(`ws://127.0.0.1:${SOCKET_IO_PORT}`, {
        transports: ['websocket'],
        forceNew: true,
        reconnectionDelay: 100,
      });
      socket.on('state', ({ tick }) => socket.emit('input', { tick, dx: 1, dy: 0 }));
      await new Promise((resolve) => socket.on('connect', resolve));
    },
  },
};

/** In microseconds: ours, and the edge's. */
function cpuTimes() {
  const { user, system } = process.cpuUsage();
  return [user + system, cpuTimeOf(edgePid)];
}

async function cpuOf(work) {
  const before = cpuTimes();
  await work();
  return cpuTimes().map((time, at) => time - before[at]);
}

/** With the buffers that lie outside the heap. */
async function memory() {
  await sleep(20, globalThis.gc());
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function serve() {
  let [joined, answers, ticks] = [0, 0, 0];
  const send = await CONTENDERS[contender].server({ onJoin: () => joined++, onAnswer: () => answers++ });
  const empty = await memory();
  console.log('ready');
  const [joining] = await cpuOf(async () => {
    while (joined < count) await sleep(100);
    await sleep(SETTLE_TIME);
  });
  setInterval(() => send(snapshotAt(ticks++)), TICK);
  await sleep(WARM_UP_TIME + TICK / 2);
  [answers, ticks] = [0, 0];
  const [own, edge] = await cpuOf(() => sleep(seconds * 1000));
  const result = {
    exchange: own / answers,
    edge: edge / answers,
    answered: (100 * answers) / (ticks * count),
  };
  console.log(
    JSON.stringify({
      ...result,
      join: joining / count / 1000,
      heap: ((await memory()) - empty) / count / 1000,
    }),
  );
  process.exit(0);
}

async function enter() {
  let left = count;
  await Promise.all(
    Array.from({ length: JOINS_AT_ONCE }, async () => {
      while (left-- > 0) await CONTENDERS[contender].client();
    }),
  );
}

setTimeout(() => {
  throw new Error('The crowd has not finished in three minutes.');
}, 180_000);
await (side === 'server' ? serve() : enter());
