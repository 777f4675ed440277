import { randomBytes } from 'node:crypto';
import { connect, Socket } from 'node:net';
import { expect, test } from 'vitest';
import { setRemote } from '../../../src/platform/node/interfaces.ts';
import { listenTcp, TcpConnection } from '../../../src/platform/node/tcp.ts';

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

test.each([
  ['a known address', '192.0.2.1', '192.0.2.1:3478'],
  ['a name behind a proxy', '0.0.0.0', 'the server'],
])('the error for a broken connection names the other end: %s', async (_, address, name) => {
  const socket = new Socket();
  setRemote(socket, { address, port: 3478 });
  const connection = new TcpConnection(socket);
  const closed = new Promise((resolve) => {
    connection.onClose = resolve;
  });
  socket.destroy(new Error('cut'));
  expect((await closed).message).toBe(`The connection to ${name} was lost: cut.`);
});
