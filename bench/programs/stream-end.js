// One end of a transfer: stream-end.js LIBRARY sender|receiver TASK SECONDS EDGE ROOM.
// It is started with an IPC channel, which carries the other libraries' signaling, and the result.
import { setTimeout as sleep } from 'node:timers/promises';

const [library, role, task, seconds, edge, room] = process.argv.slice(2);
const isSender = role === 'sender';
const CHUNK = new Uint8Array(64 * 1024).fill(7);
const GIGABYTE = 1e9;
const report = (result) => process.send({ result });

/** Gives the function that counts bytes. The rate is reported `seconds` after the first ones. */
function meter() {
  let [start, bytes] = [undefined, 0];
  return (count) => {
    if (start === undefined) {
      start = performance.now();
      process.send({ started: true });
      setTimeout(() => report({ rate: (bytes * 8) / (performance.now() - start) / 1000 }), seconds * 1000);
    } else bytes += count;
  };
}

async function drain(readable, onBytes) {
  const reader = readable.getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read())
    await onBytes(next.value.length);
}

async function flood(peer, size = Infinity) {
  const writer = peer.openStream('bulk').writable.getWriter();
  for (let sent = 0; sent < size; sent += CHUNK.length) await writer.write(CHUNK);
  await writer.close();
}

async function roundTrips(peer, duration) {
  const times = [];
  for (const end = performance.now() + duration; performance.now() < end; await sleep(37)) {
    const start = performance.now();
    await peer.channel('echo').request('ping');
    times.push(performance.now() - start);
  }
  return times;
}

/** In megabytes, how far the resident set rises while `work` runs. */
async function growth(work) {
  const before = process.memoryUsage.rss();
  let most = before;
  const watch = setInterval(() => {
    most = Math.max(most, process.memoryUsage.rss());
  }, 20);
  await work();
  clearInterval(watch);
  return (most - before) / 1e6;
}

const nextStream = (peer) => new Promise((resolve) => peer.on('stream', resolve));

/** For each task, the sender's part and the receiver's. */
const TASKS = {
  rate: [flood, async (peer) => drain((await nextStream(peer)).readable, meter())],
  latency: [
    async (peer) => {
      const idle = await roundTrips(peer, 2000);
      void flood(peer);
      report({ idle, loaded: await roundTrips(peer, seconds * 1000) });
    },
    async (peer) => {
      peer.channel('echo').handle((value) => value);
      await drain((await nextStream(peer)).readable, () => {});
    },
  ],
  // The reader stalls for three seconds halfway.
  memory: [
    async (peer) => report({ sender: await growth(() => flood(peer, GIGABYTE)) }),
    async (peer) => {
      let read = 0;
      const onBytes = (count) => {
        read += count;
        return read >= GIGABYTE / 2 && read - count < GIGABYTE / 2 ? sleep(3000) : undefined;
      };
      report({ receiver: await growth(async () => drain((await nextStream(peer)).readable, onBytes)) });
    },
  ],
};

/** A few messages are kept in flight, since these libraries stall when they are flooded. */
async function runDataChannel(RTCPeerConnection) {
  const connection = new RTCPeerConnection({ iceServers: [] });
  const describe = async (description) => {
    await connection.setLocalDescription(description);
    while (connection.iceGatheringState !== 'complete') await sleep(20);
    const { type, sdp } = connection.localDescription;
    process.send({ signal: { type, sdp } });
  };
  process.on('message', async (description) => {
    await connection.setRemoteDescription(description);
    if (!isSender) await describe(await connection.createAnswer());
  });
  if (!isSender) {
    const count = meter();
    connection.ondatachannel = ({ channel }) => {
      channel.binaryType = 'arraybuffer';
      channel.onmessage = ({ data }) => {
        count(data.byteLength);
        channel.send('.');
      };
    };
    return process.send({ ready: true });
  }
  const channel = connection.createDataChannel('bulk');
  const send = () => channel.send(Buffer.from(CHUNK));
  channel.onopen = () => setTimeout(() => Array.from({ length: 4 }, send), 200);
  channel.onmessage = send;
  await describe(await connection.createOffer());
}

const LIBRARIES = {
  async icefloe() {
    const { join } = await import('icefloe');
    const joined = await join(edge, room);
    process.send({ ready: true });
    const peer = await new Promise((resolve) => joined.on('peer', resolve));
    while (peer.route !== 'direct') await sleep(20);
    if (isSender) await sleep(300);
    await TASKS[task][isSender ? 0 : 1](peer);
  },
  'node-datachannel': async () =>
    runDataChannel((await import('node-datachannel/polyfill')).RTCPeerConnection),
  werift: async () => runDataChannel((await import('werift')).RTCPeerConnection),
};

await LIBRARIES[library]();
