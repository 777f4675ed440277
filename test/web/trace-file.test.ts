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
const end = { type: 'srflx', address: '192.0.2.1:5000' };
const pair = { local: end, remote: end, state: 'succeeded', selected: true, roundTripTime: 3 };
const trace = {
  candidates: [],
  pairs: [{ ...pair, peer: 'Ada', path: 'webrtc' }],
  messages: [decodeEntry(entry, 1000)],
  decisions: [{ time: 9, peer: 'Ada', kind: 'path', to: 'webrtc', reason: 'It saves a relay.' }],
  directPaths: [{ peer: 'Ada', state: 'in-use', carrier: 'direct' }],
};
const saved = writeTrace(trace);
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

test('a saved trace keeps the direct path and the decisions', async () => {
  expect(await open(saved)).toEqual({ ...trace, messages: [expect.anything()], version: 2 });
});

test('a trace of version 1 opens whole', async () => {
  const { peer: _, ...message } = JSON.parse(saved).messages[0];
  const candidate = { ...end, owner: 'You', protocol: 'udp', priority: 1 };
  const old = { version: 1, candidates: [candidate], pairs: [pair], messages: [message] };
  const opened = await open(JSON.stringify({ format: 'icefloe-trace', ...old }));
  expect(opened).toMatchObject({ ...old, decisions: [], directPaths: [] });
  expect(opened.pairs[0]).toMatchObject({ path: 'icefloe', peer: null });
  expect(await open(writeTrace(opened))).toEqual(opened);
});

test('a trace that Windows saved again reads the same', async () => {
  const text = `\ufeff${saved.replaceAll('\n', '\r\n')}`;
  for (const content of [text, Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()]) {
    expect(await open(content)).toEqual(await open(saved));
  }
});

test.each([
  ['nothing', '', /not an icefloe trace/],
  ['half a trace', saved.slice(0, 200), /is damaged.*cut short/],
  ['the first bytes of a trace', saved.slice(0, 12), /is damaged.*cut short/],
  [
    'half a trace in UTF-16',
    Buffer.from(`\ufeff${saved}`, 'utf16le').subarray(0, 41),
    /is damaged.*cut short/,
  ],
  ['half of other JSON', '{"name": "icefloe", ', /not an icefloe trace/],
  ['other JSON', '[null]', /not an icefloe trace/],
  ['a later version', changed({ version: 3 }), /version 3, and this page reads versions 1 and 2/],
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
