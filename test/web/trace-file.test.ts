import { expect, test } from 'vitest';
import * as stun from '../../src/entries/stun.ts';
import { decodeEntry } from '../../web/inspect/decode.ts';
import { readTrace, writeTrace } from '../../web/inspect/trace-file.ts';

const bytes = stun.encodeMessage({
  method: stun.Method.Allocate,
  class: 'request',
  transactionId: new Uint8Array(12),
  attributes: [
    stun.Lifetime.of(600),
    stun.Username.of('hush-name'),
    stun.Nonce.of('hush-nonce'),
    stun.attribute(0xc0de, 'OWN', stun.text()).of('hush'),
  ],
  key: stun.shortTermKey('password'),
  fingerprint: true,
});
const ends = { local: { address: '0.0.0.0', port: 0 }, remote: { address: '2001:db8::1', port: 443 } };
const entry = { ...ends, direction: 'sent', url: 'wss://edge.example/turn?key=hush', timestamp: 1005, bytes };
const saved = writeTrace({ candidates: [], pairs: [], messages: [decodeEntry(entry, 1000)] });
const open = (content) => readTrace(new Blob([content]));
const changed = (change) => JSON.stringify({ ...JSON.parse(saved), ...change });

test('a saved trace keeps only the values that are known to be harmless', async () => {
  expect(saved).not.toContain('hush');
  const [message] = (await open(saved)).messages;
  expect(message).toMatchObject({ time: 5, method: 'Allocate', local: null, remote: '[2001:db8::1]:443' });
  expect(Object.fromEntries(message.attributes.map(({ name, value }) => [name, value]))).toEqual({
    LIFETIME: '600 s',
    USERNAME: null,
    NONCE: null,
    '0xc0de': null,
    'MESSAGE-INTEGRITY': null,
    FINGERPRINT: null,
  });
});

test('a trace that Windows saved again reads the same', async () => {
  const text = `\ufeff${saved.replaceAll('\n', '\r\n')}`;
  for (const content of [text, Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    expect(await open(content)).toEqual(await open(saved));
  }
});

test.each([
  ['nothing', '', /not an icefloe trace/],
  ['half a trace', saved.slice(0, 200), /not an icefloe trace/],
  ['other JSON', '[null]', /not an icefloe trace/],
  ['a later version', changed({ version: 2 }), /version 2, and this page reads version 1/],
  ['a wrong field', saved.replace('"sent"', '"sideways"'), /damaged at messages\.0\.direction/],
  [
    'too many messages',
    changed({ messages: Array(2001).fill(JSON.parse(saved).messages[0]) }),
    /damaged at messages/,
  ],
  ['too many bytes', ' '.repeat(8 * 2 ** 20 + 1), /larger than 8 MiB/],
])('a file with %s is refused', async (_what, content, reason) => {
  await expect(open(content)).rejects.toThrow(reason);
});
