import { once } from 'node:events';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { diagnose } from '../../../cli/doctor/diagnose.ts';
import { defaultPlatform as platform } from '../../../src/platform/node/default.ts';
import { faultsOf } from './clinic.ts';

function* endlessAnswer() {
  yield 'HTTP/1.1 200 OK\r\n\r\n';
  for (;;) yield 'x'.repeat(4096);
}

test.each([
  ['an endless answer', () => endlessAnswer(), 'not-an-edge'],
  ['a redirect', () => ['HTTP/1.1 302 Found\r\nLocation: http://127.0.0.1:1/\r\n\r\n'], 'not-an-edge'],
  ['a draining edge', () => ['HTTP/1.1 503 No\r\n\r\n{"code":"draining"}'], 'draining'],
  ['a full edge', () => ['HTTP/1.1 429 No\r\n\r\n'], 'unavailable'],
  ['a proxy without its edge', () => ['HTTP/1.1 502 No\r\n\r\n'], 'unavailable'],
  ['another protocol', () => ['SSH-2.0-OpenSSH\r\n'], 'wrong-protocol'],
  ['no answer but a close', () => [], 'wrong-protocol'],
])('on real sockets, %s is named', async (_what, answer, code) => {
  const server = createServer((socket) =>
    socket.on('error', () => {}).once('data', () => Readable.from(answer()).pipe(socket)),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  const report = await diagnose({ platform, timeout: 60_000 }, [`http://127.0.0.1:${server.address().port}`]);
  expect(faultsOf(report)).toEqual([`ice-servers failed ${code}`]);
});
