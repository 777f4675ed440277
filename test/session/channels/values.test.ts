import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeRecord, Kind, RECORD_HEADER_LENGTH } from '../../../src/session/channels/records.ts';
import { decodeValue, encodeValue, Format } from '../../../src/session/channels/values.ts';
import { MiB, thrownBy } from '../../support/streams.ts';

const encode = (value) => encodeValue(value, 16 * MiB);
const recordOf = (value) => encodeRecord(Kind.value, encode(value));
const carried = (value) => decodeValue(encode(value).format, recordOf(value).slice(RECORD_HEADER_LENGTH));
const fromJson = (text) => decodeValue(Format.json, new TextEncoder().encode(text));
const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)]);

test('any value arrives as it was', () => {
  const text = fc.string({
    unit: fc.constantFrom('~', '\ud83d', '\ude00', '\ufeff', '\0', '"', '\\', '[', '7', 'é'),
  });
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(
        text,
        fc.double(),
        fc.boolean(),
        fc.constantFrom(null, -0, Number.NaN, '~NaN'),
        fc.uint8Array(),
      ),
      fc.array(tie('value')),
      fc.dictionary(text, tie('value'), { noNullPrototype: true }),
    ),
  }));
  fc.assert(
    fc.property(value, (sent) => void expect(carried(sent)).toStrictEqual(sent)),
    { seed: 1, numRuns: 500 },
  );
});

test('version 1 of a record is these bytes', () => {
  const body = Buffer.from('{"a":["~NaN","~~x","~2"]}\0\x01\x02');
  expect(Buffer.from(recordOf({ a: [Number.NaN, '~x', Uint8Array.of(1, 2)] }))).toEqual(
    Buffer.concat([Buffer.of(4, 3, 0, 0, 0, 0, 0, 0, 0, body.length), body]),
  );
});

test('only a view’s own bytes are sent, and they arrive plain, with a buffer of their own', () => {
  const view = Buffer.from('secret middle secret').subarray(7, 13);
  for (const bytes of [carried(view), carried({ view }).view]) {
    expect([bytes.constructor, bytes.buffer.byteLength, String(Buffer.from(bytes))]).toEqual([
      Uint8Array,
      6,
      'middle',
    ]);
  }
});

test('undefined properties are left out, and plain objects of any origin are taken', () => {
  const bare = Object.assign(Object.create(null), { a: undefined, b: 1 });
  expect(carried([bare, runInNewContext('({ c: [2] })'), { toJSON: 3 }])).toStrictEqual([
    { b: 1 },
    { c: [2] },
    { toJSON: 3 },
  ]);
});

const cycle = { next: {} };
cycle.next.back = cycle;

test.each([
  [{ list: [0, { when: new Date() }] }, /^value\.list\[1\]\.when is of type Date.*getTime/],
  [{ 'two words': new Map() }, /^value\["two words"\] is of type Map.*entries/],
  [new Float32Array(1), /Float32Array.*new Uint8Array/],
  [[new Blob([])], /^value\[0\].*Blob.*sendStream/],
  [new (class Point {})(), /Point.*plain objects/],
  [cycle, /^value\.next\.back is a circular reference/],
  [undefined, /^value is undefined.*null/],
  [[undefined], /^value\[0\] is undefined/],
  [{ big: 1n }, /BigInt.*string/],
  [{ call() {} }, /^value\.call is of type Function/],
  [nested(65), /more than 64 levels deep/],
])('what is no value is refused with its place and a way out: %#', (value, message) => {
  expect(thrownBy(() => encode(value))).toMatchObject({
    code: 'invalid-value',
    message: expect.stringMatching(message),
  });
});

test('16 MiB pass, and one byte more does not', () => {
  for (const make of [
    (size) => new Uint8Array(size),
    (size) => 'x'.repeat(size),
    (size) => ['x'.repeat(size - 4)],
  ]) {
    expect(encode(make(16 * MiB)).size).toBe(16 * MiB);
    expect(thrownBy(() => encode(make(16 * MiB + 1))).message).toContain('16777216 bytes (16 MiB)');
  }
});

test('a small value that unfolds without bound is refused early', () => {
  let value = ['x'.repeat(1000)];
  for (let i = 0; i < 60; i++) value = [value, value];
  expect(thrownBy(() => encode(value)).code).toBe('value-too-large');
});

test('a decoded value touches no prototype', () => {
  const value = fromJson('{"__proto__":{"polluted":"~NaN"},"constructor":{"prototype":{"polluted":1}}}');
  expect([Object.getPrototypeOf(value), value.polluted, {}.polluted]).toEqual([
    Object.prototype,
    undefined,
    undefined,
  ]);
  expect(Object.keys(carried(value))).toEqual(['__proto__', 'constructor']);
});

test.each([
  ['too deep', JSON.stringify(nested(65))],
  ['deep without an end', '['.repeat(MiB)],
  ['of too many parts', `[${'{},'.repeat(1_000_000)}1]`],
  ['short of bytes', '"~5"\0abc'],
  ['with bytes to spare', '"~1"\0abc'],
  ['with an unknown escape', '"~-1"'],
  ['no JSON', '{'],
])('a value that is %s is a violation', (_, text) => {
  expect(carried(nested(64))).toEqual(nested(64));
  expect(thrownBy(() => fromJson(text)).code).toBe('protocol-violation');
});

test('bytes stay under their keys, in whatever order a Proxy lists those', () => {
  const keys = ['20', 'b', '3', '__proto__', '4294967295', 'a', '0', '-1'];
  fc.assert(
    fc.property(fc.shuffledSubarray(keys), (listed) => {
      const plain = Object.fromEntries(listed.map((key, at) => [key, new Uint8Array(at + 1).fill(at)]));
      const arrived = carried({ inner: new Proxy(plain, { ownKeys: () => listed }) }).inner;
      expect(Object.entries(arrived)).toEqual(Object.entries(plain));
    }),
    { seed: 1 },
  );
});
