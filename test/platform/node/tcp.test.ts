import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { listenTcp } from '../../../src/platform/node/tcp.ts';

test('a connection that floods is read in shares, whole and in order, to its last byte', async () => {
  const [sent, chunks] = [randomBytes(3_000_000), []];
  let closed;
  const ended = new Promise((resolve) => {
    closed = resolve;
  });
  const listener = await listenTcp({ address: '127.0.0.1', port: 0 }, (connection) =>
    Object.assign(connection, { onData: (data) => chunks.push(Buffer.from(data)), onClose: closed }),
  );
  connect(listener.local.port, '127.0.0.1').end(sent);
  await ended;
  await listener.close();
  expect(Buffer.concat(chunks).equals(sent)).toBe(true);
  expect(Math.max(...chunks.map(({ length }) => length))).toBe(16 * 1024);
});
