// needs: openssl
import { PassThrough, Writable } from 'node:stream';
import { setImmediate as nextIteration } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createNodePlatform } from '../../../src/entries/node.ts';
import { allocate } from '../../../src/entries/turn.ts';
import { unmaskAhead } from '../../../src/platform/node/server-websocket.ts';
import { WriteQueue } from '../../../src/platform/node/write-queue.ts';
import { selfSigned } from '../../support/certificate.ts';
import { closedAfterTest, folderForTest } from '../../support/cleanup.ts';
import { localEdge } from '../../support/local-edge.ts';

test.each([
  ['TCP', {}, true],
  ['TLS', { encrypted: true }, false],
  ['WSS', { encrypted: true }, true],
])(
  'over %s a stalled reader keeps no shared buffer alive, and later gets all in order',
  async (_, kind, gather) => {
    const [written, waiting] = [[], []];
    const write = (chunk, _encoding, done) => {
      written.push(Buffer.from(chunk));
      waiting.push(done);
    };
    const queue = new WriteQueue(Object.assign(new Writable({ write }), kind), { gather });
    const sent = Array.from({ length: 200 }, (_, i) => Buffer.alloc(100, i));
    for (const [i, message] of sent.entries()) {
      const shared = Uint8Array.from(message);
      queue.add(shared);
      await nextIteration();
      // A queue that still held this would pass on the change.
      if (i > 2) shared.fill(255);
    }
    expect(queue.size).toBeGreaterThanOrEqual(19_900);
    while (waiting.length > 0) await nextIteration(waiting.shift()());
    expect([queue.size, Buffer.concat(written).equals(Buffer.concat(sent))]).toEqual([0, true]);
  },
);

test('over TLS a burst does not count as waiting, but for a bounded amount', () => {
  const queue = new WriteQueue(Object.assign(new Writable({ write() {} }), { encrypted: true }), {
    gather: false,
  });
  for (let i = 0; i < 1100; i++) queue.add(new Uint8Array(1024));
  expect(queue.size).toBe(76 * 1024);
});

test.each(['turns:127.0.0.1:PORT', 'wss://127.0.0.1:PORT/turn'])(
  'a key frame of 360 kB passes whole both ways over %s',
  async (url) => {
    const { cert, key, ca } = await selfSigned(folderForTest().path, ['127.0.0.1']);
    const edge = await localEdge({ cert, key, user: 'ada:x' });
    const options = { username: 'ada', credential: 'x', platform: createNodePlatform({ ca }) };
    const open = async () => closedAfterTest(await allocate(url.replace('PORT', edge.port), options));
    const [from, to] = [await open(), await open()];
    await Promise.all([from.bindChannel(to.local), to.bindChannel(from.local)]);
    let count = 0;
    const all = new Promise((resolve) => {
      to.onDatagram = () => ++count === 300 && resolve();
    });
    const taken = Array.from({ length: 300 }, () => from.send(new Uint8Array(1200).fill(0x80), to.local));
    expect(taken).not.toContain(false);
    await all;
  },
);

test('the rest of a WebSocket frame that a reset stream still holds is unmasked like its beginning', async () => {
  const stream = new PassThrough();
  const seen = [];
  unmaskAhead(stream);
  // As `ws` reads.
  const onData = (chunk) => seen.push(...chunk);
  stream.on('data', onData).on('close', () => seen.push(...(stream.off('data', onData).read() ?? [])));
  stream.write(Buffer.from([0x82, 0x84, 1, 2, 3, 4, 9 ^ 1, 9 ^ 2]));
  await nextIteration();
  stream.pause().write(Buffer.from([9 ^ 3, 9 ^ 4]));
  await new Promise((resolve) => stream.destroy().on('close', resolve));
  const payload = seen.slice(6).map((byte, i) => byte ^ seen[2 + i]);
  expect(payload).toEqual([9, 9, 9, 9]);
});
