import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { describe, expect, onTestFinished, test } from 'vitest';
import { defaultPlatform as inPage } from '../../src/platform/browser/default.ts';
import { defaultPlatform as inNode } from '../../src/platform/node/default.ts';
import { NEVER } from '../support/turn.ts';

const LIMIT = 65_536;

async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}

describe.each([
  ['in Node', inNode],
  ['in a page', inPage],
])('fetchText %s', (_where, { fetchText }) => {
  test('sends the headers, and gives the status and the text of a refusal too', async () => {
    const url = await serve(({ headers }, response) =>
      response.writeHead(401).end(`${headers.authorization}?`),
    );
    expect(await fetchText(url, { authorization: 'Bearer a' }, NEVER)).toEqual({
      status: 401,
      text: 'Bearer a?',
    });
  });

  test.each([0, LIMIT - 1, LIMIT, LIMIT + 1])('gives at most 65,536 of %i characters', async (length) => {
    // Three bytes each, so that some are split between chunks.
    const url = await serve((_request, response) => response.end('€'.repeat(length)));
    const { text } = await fetchText(url, {}, NEVER);
    expect([text.length, /^€*$/.test(text)]).toEqual([Math.min(length, LIMIT), true]);
  });

  test('stops reading a huge answer at the limit, and hangs up', async () => {
    let ended;
    const url = await serve((_request, response) => {
      ended = once(response, 'close').then(() => (response.writableFinished ? 'sent whole' : 'cut off'));
      Readable.from(Array(1024).fill(Buffer.alloc(128 * 1024, 'x'))).pipe(response);
    });
    const { text } = await fetchText(url, {}, NEVER);
    expect([text.length, await ended]).toEqual([LIMIT, 'cut off']);
  });

  test('gives up with the reason of the signal, in the middle of an answer too', async () => {
    const [controller, reason] = [new AbortController(), new Error('Enough.')];
    const url = await serve((_request, response) => response.write('x', () => controller.abort(reason)));
    await expect(fetchText(url, {}, controller.signal)).rejects.toBe(reason);
  });

  test('calls an answer that breaks off unreachable', async () => {
    const url = await serve((_request, response) => response.write('x', () => response.destroy()));
    await expect(fetchText(url, {}, NEVER)).rejects.toMatchObject({ code: 'unreachable' });
  });
});
