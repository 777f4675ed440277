import { openAsBlob, truncateSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { collect } from '../../support/agents.ts';
import { folderForTest } from '../../support/cleanup.ts';
import { meeting } from '../../support/rooms.ts';
import {
  limitLinks,
  MiB,
  outcome,
  patterned,
  sha256,
  sink,
  sinksOn,
  source,
  thrownBy,
} from '../../support/streams.ts';

async function direct() {
  const scene = await meeting({ homes: ['open', 'open'] });
  await scene.network.run(3000);
  return scene;
}

async function opened() {
  const scene = await direct();
  const incoming = collect(scene.bob, 'stream');
  const ours = scene.alice.openStream('shell', { metadata: { rows: 24 } });
  return { ...scene, ours, theirs: await scene.network.until(() => incoming[0], 11) };
}

const send = (writable, bytes) => new Blob([bytes]).stream().pipeTo(writable);
const backlogOf = (peer) =>
  [...peer.getStats().values()].find(({ type }) => type === 'transport').bufferedAmount;

test('a stream is announced before any write, and each direction ends by itself', async () => {
  const { network, ours, theirs } = await opened();
  expect(theirs).toMatchObject({ label: 'shell', metadata: { rows: 24 } });
  const [atOurs, atTheirs] = [sink(ours.readable), sink(theirs.readable)];
  await network.until(source(300_000).pipeTo(theirs.writable));
  expect([await atOurs.hash, atTheirs.bytes]).toEqual([sha256(patterned(300_000)), 0]);
  await network.until(source(5).pipeTo(ours.writable));
  expect(await atTheirs.hash).toBe(sha256(patterned(5)));
});

test('a chunk may be used again once its write has resolved, and what is read is the reader’s own', async () => {
  const { network, ours, theirs } = await opened();
  const chunks = [];
  const reading = theirs.readable.pipeTo(new WritableStream({ write: (chunk) => void chunks.push(chunk) }));
  const [writer, chunk] = [ours.writable.getWriter(), new Uint8Array(400_000)];
  for (let i = 0; i < 3; i++) {
    chunk.set(patterned(chunk.length, i * chunk.length));
    await network.until(writer.write(chunk));
  }
  await network.until(Promise.all([writer.close(), reading]));
  expect(sha256(Buffer.concat(chunks))).toBe(sha256(patterned(1_200_000)));
  expect(chunks.every(({ length, buffer }) => length === buffer.byteLength)).toBe(true);
});

test('an abort and a cancel each reach the other side as an error, and leave the other direction alone', async () => {
  const { network, ours, theirs } = await opened();
  const writer = ours.writable.getWriter();
  const stuck = outcome(writer.write(new Uint8Array(8 * MiB)));
  await network.run(1000);
  await network.until(writer.abort('enough'));
  expect([await stuck, await network.until(outcome(theirs.readable.getReader().closed))]).toEqual([
    'enough',
    'stream-aborted',
  ]);
  const back = sink(ours.readable, 1);
  const answering = outcome(source().pipeTo(theirs.writable));
  await network.until(back.hash);
  await back.reader.cancel();
  expect(await network.until(answering)).toBe('stream-cancelled');
});

test('a stream that is aborted at once is still announced', async () => {
  const { network, alice, bob } = await direct();
  const sinks = sinksOn(bob);
  await alice.openStream('x', { metadata: new Uint8Array(4096) }).writable.abort();
  await network.run(500);
  expect(await outcome(sinks[0].hash)).toBe('stream-aborted');
});

test('a cancel that overtakes the announcement of its stream still reaches the writer', async () => {
  const { network, alice, bob } = await direct();
  const incoming = collect(bob, 'stream');
  await alice.openStream('x').readable.cancel();
  await network.until(() => incoming[0]);
  expect(await network.until(outcome(incoming[0].writable.close()))).not.toBe('resolved');
});

test('a chunk that is not bytes errors the stream at both ends', async () => {
  const { network, ours, theirs } = await opened();
  expect(await outcome(ours.writable.getWriter().write('text'))).toBe('invalid-argument');
  expect(await network.until(outcome(sink(theirs.readable).hash))).toBe('stream-aborted');
});

test('sendStream reports what has been acknowledged, up to the whole size', async () => {
  const { network, hosts, alice, bob } = await direct();
  limitLinks(hosts);
  const [sinks, reports] = [sinksOn(bob), []];
  const onProgress = (bytes) => reports.push([bytes, sinks[0].bytes]);
  await network.until(alice.sendStream('file', new Blob([patterned(2 * MiB)]), { onProgress }));
  expect(await sinks[0].hash).toBe(sha256(patterned(2 * MiB)));
  expect(reports.length).toBeGreaterThan(20);
  expect(reports.every(([bytes, read], at) => bytes <= read && bytes > (reports[at - 1]?.[0] ?? 0))).toBe(
    true,
  );
  expect(reports.at(-1)[0]).toBe(2 * MiB);
});

test('sendStream sends a file from disk', async () => {
  const { network, alice, bob } = await direct();
  const [path, sinks] = [folderForTest().file('data'), sinksOn(bob)];
  writeFileSync(path, patterned(1_500_000));
  const done = vi.fn();
  void alice.sendStream('file', await openAsBlob(path)).then(done);
  // The disk is not on the simulator's clock.
  while (done.mock.calls.length === 0) await network.run(5);
  expect(await sinks[0].hash).toBe(sha256(patterned(1_500_000)));
});

test('sendStream goes past the size that Node gives for a file of over 4 GiB', async () => {
  const { network, alice, bob } = await direct();
  const [path, stop] = [folderForTest().file('sparse'), new AbortController()];
  writeFileSync(path, '');
  truncateSync(path, 2 ** 32 + 1000);
  bob.on('stream', ({ readable }) => readable.pipeTo(new WritableStream()).catch(() => {}));
  const onProgress = (bytes) => bytes > 200_000 && stop.abort('far enough');
  const done = vi.fn();
  void alice.sendStream('file', await openAsBlob(path), { onProgress, signal: stop.signal }).then(done, done);
  while (done.mock.calls.length === 0) await network.run(5);
  expect(done).toHaveBeenCalledWith('far enough');
});

test('sendStream leaves nothing open, and its other direction has ended from the start', async () => {
  const { network, alice, bob } = await direct();
  const ends = [];
  bob.on('stream', ({ readable, writable }) => ends.push(sink(readable).hash, writable.getWriter().closed));
  for (let round = 0; round < 3; round++)
    await network.until(
      Promise.all(Array.from({ length: 256 }, (_, size) => alice.sendStream('x', source(size)))),
    );
  await Promise.all(ends);
  await network.run(100);
  expect([
    ends.length,
    linkOf.get(alice).channels.transport.streams.size,
    linkOf.get(bob).channels.transport.streams.size,
  ]).toEqual([1536, 0, 0]);
});

test('sendStream ends on its signal, on a cancel and with a source that fails, and tells the source', async () => {
  const { network, alice, bob } = await direct();
  const incoming = collect(bob, 'stream');
  const stop = new AbortController();
  const sources = [
    source(),
    source(),
    new ReadableStream(),
    new ReadableStream({ pull: (controller) => controller.error('broken') }),
  ];
  const sending = sources.map((each, at) =>
    outcome(alice.sendStream('x', each, at % 2 ? {} : { signal: stop.signal })),
  );
  await network.run(500);
  stop.abort('enough');
  await incoming[1].readable.cancel();
  expect(await network.until(Promise.all(sending))).toEqual([
    'enough',
    'stream-cancelled',
    'enough',
    'broken',
  ]);
  expect([sources[0].cancelled, sources[1].cancelled.code]).toEqual(['enough', 'stream-cancelled']);
  const reading = [0, 2, 3].map((at) => outcome(incoming[at].readable.getReader().closed));
  expect(await network.until(Promise.all(reading))).toEqual(Array(3).fill('stream-aborted'));
  expect(await outcome(alice.sendStream('x', 'text'))).toBe('invalid-argument');
});

test('256 streams may be open, each until both its directions have ended', async () => {
  const { network, alice, bob } = await direct();
  const incoming = collect(bob, 'stream');
  const [first] = Array.from({ length: 256 }, () => alice.openStream('x'));
  await network.until(send(first.writable, 'bye'));
  expect(thrownBy(() => alice.openStream('x')).code).toBe('too-many-streams');
  await network.until(incoming[0].writable.close());
  expect(alice.openStream('room again').label).toBe('room again');
});

test('64 streams wait for a listener, and the next is refused', async () => {
  const { network, alice, bob } = await direct();
  const sending = Array.from({ length: 65 }, () => outcome(alice.sendStream('x', source(10))));
  expect(await network.until(Promise.all(sending))).toEqual([
    ...Array(64).fill('resolved'),
    'stream-refused',
  ]);
  const sinks = sinksOn(bob);
  await network.run(1);
  expect(sinks.map(({ bytes }) => bytes)).toEqual(Array(64).fill(10));
});

test('512 streams that have arrived and are not read are kept, and the next is refused', async () => {
  const { network, alice, bob } = await direct();
  bob.on('stream', () => {});
  const sendAll = (length) =>
    network.until(Promise.all(Array.from({ length }, () => outcome(alice.sendStream('x', source(1))))));
  expect(new Set([...(await sendAll(256)), ...(await sendAll(256))])).toEqual(new Set(['resolved']));
  expect(await sendAll(1)).toEqual(['stream-refused']);
});

test('however many readers stall, another stream and the channels go on, and memory stays bounded', async () => {
  const { network, alice, bob } = await direct();
  const sinks = [];
  bob.on('stream', ({ label, readable }) => sinks.push(sink(readable, Number(label))));
  bob.channel('x').handle(() => 'here');
  // Some stall after they have earned a large credit, and the others never read.
  const limits = [...Array(12).fill(600_000), ...Array(100).fill(0)];
  const sources = limits.map(() => source());
  for (const [at, limit] of limits.entries()) void outcome(alice.sendStream(String(limit), sources[at]));
  await network.run({ seconds: 60 });
  const kept =
    sources.reduce((sum, { taken }) => sum + taken, 0) - sinks.reduce((sum, { bytes }) => sum + bytes, 0);
  expect(kept - backlogOf(alice)).toBeLessThan(16 * MiB + limits.length * 115_000);
  expect(backlogOf(alice)).toBeLessThan(limits.length * 128 * 1024);
  await network.until(alice.sendStream('Infinity', source(2 * MiB)), 1000);
  expect(await network.until(alice.channel('x').request(1), 50)).toBe('here');
});

test('a chunk that is transferred away during its write fails the stream at both ends', async () => {
  const { network, alice, bob } = await direct();
  const [sinks, chunk] = [sinksOn(bob), patterned(2 * MiB)];
  const writer = alice.openStream('x').writable.getWriter();
  const writing = outcome(writer.write(chunk).then(() => writer.close()));
  await network.run(1);
  structuredClone(chunk.buffer, { transfer: [chunk.buffer] });
  expect(await network.until(writing)).toBe('invalid-argument');
  expect(await network.until(outcome((await network.until(() => sinks[0])).hash))).toBe('stream-aborted');
});
