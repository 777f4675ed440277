// needs: firefox
import { join } from 'icefloe';
import { IN_LAB } from '../support/edge.ts';
import { expect, relayIn, test } from './fixtures.ts';

/**
 * Runs in a page, a worker or Node. Each member sends values and a stream to the next one in the ring, and checks
 * what it gets from the one before.
 */
async function playInRing({ edge, name, next }, join = globalThis.join) {
  const MiB = 1024 * 1024;
  const filled = (size) => {
    const bytes = new Uint8Array(size);
    for (let at = 0; at < size; at++) bytes[at] = at % 251;
    return bytes;
  };
  const isFilled = (bytes) => {
    for (let at = 0; at < bytes.length; at++) if (bytes[at] !== at % 251) return false;
    return true;
  };
  const odd = ['\ufeff\ud83d', Number.NaN, -0, Number.NEGATIVE_INFINITY, null];
  const room = await join(edge, 'ring', { metadata: name });
  globalThis.room = room;
  const channel = room.channel('values');
  const heard = [];
  channel.on('message', (value) =>
    heard.push(
      value instanceof Uint8Array
        ? isFilled(value) && value.length
        : value.odd.every((each, at) => Object.is(each, odd[at])),
    ),
  );
  const streamed = new Promise((resolve) =>
    room.on('peer', (peer) =>
      peer.on('stream', async ({ readable }) => {
        const bytes = new Uint8Array(await new Response(readable).arrayBuffer());
        resolve(isFilled(bytes) && bytes.length);
      }),
    ),
  );
  // A request comes behind the values of its channel.
  const asked = new Promise((resolve) => channel.handle((_, { metadata }) => resolve(metadata)));
  const to = await new Promise((resolve) => {
    room.on('peer', (peer) => peer.metadata === next && resolve(peer));
  });
  let refusal;
  try {
    channel.send(new Uint8Array(16 * MiB + 1), { to });
  } catch ({ message }) {
    refusal = /16 MiB/.exec(message)[0];
  }
  for (const value of [{ odd }, ...[0, 1, 1150, 65_536, 16 * MiB].map(filled)])
    await channel.send(value, { to });
  await Promise.all([channel.request(null, { to }), to.sendStream('file', new Blob([filled(MiB)]))]);
  return { from: await asked, heard, streamed: await streamed, refusal };
}

test('Chromium, Firefox, a worker and Node exchange values of 0 bytes to 16 MiB, and streams', async ({
  open,
  firefox,
  unwatched,
  edgeWith,
  site,
}) => {
  const { url: edge } = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
  const names = ['Chromium', 'Firefox', 'worker', 'Node'];
  const [inChromium, inFirefox, inWorker, inNode] = names.map((name, at) => ({
    edge,
    name,
    next: names[(at + 1) % 4],
  }));
  const pages = await Promise.all([unwatched, { inside: firefox, webRtc: true }, unwatched].map(open));
  const startWorker = (code) =>
    new Promise((resolve) => {
      globalThis.worker = new Worker(URL.createObjectURL(new Blob([code], { type: 'text/javascript' })), {
        type: 'module',
      });
      globalThis.worker.onmessage = ({ data }) => resolve(data);
    });
  const results = await Promise.all([
    pages[0].evaluate(playInRing, inChromium),
    pages[1].evaluate(playInRing, inFirefox),
    pages[2].evaluate(
      startWorker,
      `import '${site}/icefloe.js'; (${playInRing})(${JSON.stringify(inWorker)}).then(postMessage);`,
    ),
    playInRing(inNode, join),
  ]);
  await globalThis.room.close();
  const heard = [true, 0, 1, 1150, 65_536, 16_777_216];
  expect(results).toEqual(
    names.map((_, at) => ({ from: names.at(at - 1), heard, streamed: 1_048_576, refusal: '16 MiB' })),
  );
});

test('while a page streams to three peers at full speed, its datagrams to a fourth are never refused', async ({
  open,
  unwatched,
  edgeWith,
  site,
}) => {
  const { url: edge } = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
  const rooms = await Promise.all([1, 2, 3, 4].map(() => join(edge, 'busy')));
  for (const room of rooms)
    room.on('peer', (peer) => peer.on('stream', ({ readable }) => readable.pipeTo(new WritableStream())));
  const { sent, refused } = await (await open(unwatched)).evaluate(async (edge) => {
    const room = await globalThis.join(edge, 'busy');
    await new Promise((resolve) => room.on('peer', () => room.peers.length === 4 && resolve()));
    const [fourth, ...others] = room.peers;
    const counts = { sent: 0, refused: 0 };
    const send = () => counts[fourth.send(new Uint8Array(1150)) ? 'sent' : 'refused']++;
    const file = new Blob([new Uint8Array(5_000_000)]);
    // Progress is reported in the same step as the burst that it releases, when the queue is at its longest.
    await Promise.all(
      others.map((peer) => peer.sendStream('bulk', file, { onProgress: () => queueMicrotask(send) })),
    );
    await room.close();
    return counts;
  }, edge);
  await Promise.all(rooms.map((room) => room.close()));
  expect([sent > 50, refused]).toEqual([true, 0]);
});

test('room.iceServers gives an RTCPeerConnection of the application’s own its relay', async ({
  open,
  edgeWith,
  site,
}) => {
  const { url: edge } = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
  const page = await open({ webRtc: true });
  const iceServers = await page.evaluate(
    async (edge) => (await globalThis.join(edge, 'call')).iceServers,
    edge,
  );
  expect((await page.evaluate(relayIn, { iceServers }))[0]).toBe('hello');
});
