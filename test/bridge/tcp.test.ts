// On real loopback sockets, since the simulator has no half-close.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bridge, dial, host } from '../../src/entries/index.ts';
import { expose, reach } from '../../src/entries/node.ts';
import { linkOf } from '../../src/session/peer/linked-peer.ts';
import { closedAfterTest } from '../support/cleanup.ts';
import { localEdge } from '../support/local-edge.ts';
import { MiB, outcome, patterned, sha256, sink } from '../support/streams.ts';

const RELAYED = { iceTransportPolicy: 'relay' };

async function bridged(serve) {
  const program = createServer({ allowHalfOpen: true }, (socket) => serve(socket.on('error', () => {})));
  await once(program.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void program.close());
  const server = (await localEdge()).url;
  const exposure = closedAfterTest(
    await expose(program.address().port, { server, protocol: 'tcp', ...RELAYED }),
  );
  const reached = closedAfterTest(await reach(exposure.host.invite, { port: 0, ...RELAYED }));
  const client = () => connect({ port: reached.port, host: '127.0.0.1', allowHalfOpen: true });
  return { program, server, exposure, reached, client };
}

/** All that comes until the other side ends its direction. */
async function all(socket) {
  const chunks = [];
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) chunks.push(chunk);
  return Buffer.concat(chunks);
}

test('each connection has its own bytes, and an answer follows a half-close', async () => {
  const { reached, client } = await bridged(async (socket) => socket.end(sha256(await all(socket))));
  const uploads = [0, 1, 300_000, 2 * MiB].map((size) => patterned(size, size));
  const answers = await Promise.all(uploads.map(async (bytes) => String(await all(client().end(bytes)))));
  expect([reached.protocol, answers]).toEqual(['tcp', uploads.map(sha256)]);
  await vi.waitUntil(() => linkOf.get(reached.peer).channels.transport.streams.size <= 1, 60_000);
});

test('a server may speak first, and end its direction before the client has begun', async () => {
  let heard;
  const { client } = await bridged((socket) => {
    heard = all(socket.end('banner'));
  });
  const socket = client();
  expect(String(await all(socket))).toBe('banner');
  socket.end('late');
  expect(String(await heard)).toBe('late');
});

test('a client that does not read holds up its own server, and no other connection', async () => {
  const sockets = [];
  const { client } = await bridged((socket) =>
    sockets.push(socket) === 1 ? socket.write(Buffer.alloc(64 * MiB)) : socket.end(patterned(4 * MiB)),
  );
  const stalled = client();
  await once(stalled, 'readable');
  expect(await all(client().end())).toHaveLength(4 * MiB);
  expect(sockets[0].writableLength).toBe(64 * MiB);
  stalled.resetAndDestroy();
  await new Promise((resolve) => sockets[0].on('close', resolve));
});

test('a reset, a program that is not there and a host that goes all reach the client as a reset', async () => {
  const { program, exposure, client } = await bridged((socket) =>
    socket.once('data', (word) =>
      String(word) === 'reset' ? socket.resetAndDestroy() : socket.write('open'),
    ),
  );
  expect(await outcome(all(client().end('reset')))).toBe('ECONNRESET');
  const open = client();
  open.write('stay');
  await once(open, 'readable');
  const broken = outcome(all(open));
  program.close();
  expect([await outcome(all(client())), exposure.dropped.unsent]).toEqual(['ECONNRESET', 1]);
  await exposure.close();
  expect(await broken).toBe('ECONNRESET');
});

test('a guest can choose no target, and its datagrams go nowhere', async () => {
  const { exposure } = await bridged((socket) => socket.end('the program'));
  const peer = closedAfterTest(await dial(exposure.host.invite, RELAYED));
  const drops = vi.fn();
  exposure.on('drop', drops);
  new Bridge(peer).send(Uint8Array.of(1));
  const metadata = { host: '127.0.0.1', address: '127.0.0.1', port: 1 };
  expect(await sink(peer.openStream('tcp', { metadata }).readable).hash).toBe(sha256('the program'));
  expect(drops).not.toHaveBeenCalled();
  expect(await outcome(sink(peer.openStream('127.0.0.1:1').readable).hash)).toBe('stream-aborted');
});

test('reach says so if its port is taken, or the host’s kind of bridge is unknown, and leaves the host', async () => {
  const { server, exposure, reached } = await bridged(() => {});
  expect(await outcome(reach(exposure.host.invite, { port: reached.port, ...RELAYED }))).toBe(
    'address-in-use',
  );
  await vi.waitUntil(() => exposure.host.peers.length === 1, 60_000);
  const later = closedAfterTest(await host({ server, metadata: { bridge: 2 }, ...RELAYED }));
  expect(await outcome(reach(later.invite, { port: 0, ...RELAYED }))).toBe('unsupported');
  expect(await outcome(expose(1, { server, protocol: 'sctp' }))).toBe('invalid-argument');
});
