import { createHash, createHmac } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as stun from '../../src/entries/stun.ts';
import { addressFromBytes } from '../../src/net/address.ts';
import { securityFeatures, userhash } from '../../src/stun/keys.ts';

const { encodeMessage, StunMessage, Method } = stun;
const SEEDED = { seed: 8489, numRuns: 200 };
const REQUEST = { method: Method.Binding, class: 'request', transactionId: new Uint8Array(12).fill(7) };
const KEY = stun.shortTermKey('password');
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const withAttributes = (...attributes) => encodeMessage({ ...REQUEST, attributes });
const raw = (type, ...bytes) => ({ type, encode: () => Uint8Array.from(bytes) });

const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength });
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const endpoint = record({
  address: fc.oneof(bytes(4), bytes(16)).map(addressFromBytes),
  port: fc.nat(65535),
});
const text = fc.string({ unit: 'binary', maxLength: 60 });
const error = { code: fc.integer({ min: 300, max: 699 }), reason: text.map((each) => `${each}.`) };
const algorithm = record({ algorithm: fc.nat(65535), parameters: bytes(0, 9) });
const same = (names, arbitrary) => names.split(' ').map((name) => [name, arbitrary]);

const VALUES = [
  ...same('MappedAddress XorMappedAddress AlternateServer XorPeerAddress XorRelayedAddress', endpoint),
  ...same('ResponseOrigin OtherAddress ResponseAddress SourceAddress ChangedAddress ReflectedFrom', endpoint),
  ...same('Username Realm Nonce AlternateDomain Software', text),
  ...same('Lifetime Priority', fc.integer({ min: 0, max: 0xffffffff })),
  ...same('ChannelNumber ResponsePort', fc.nat(65535)),
  ...same('RequestedAddressFamily AdditionalAddressFamily RequestedTransport', fc.nat(255)),
  ...same('IceControlled IceControlling', fc.bigInt(0n, 2n ** 64n - 1n)),
  ...same('DontFragment UseCandidate', fc.constant(true)),
  ...same('Data Padding MobilityTicket', bytes(0, 99)),
  ['Userhash', bytes(32)],
  ['ReservationToken', bytes(8)],
  ['ErrorCode', record(error)],
  ['AddressErrorCode', record({ ...error, family: fc.constantFrom(4, 6) })],
  ['UnknownAttributes', fc.array(fc.nat(65535))],
  ['PasswordAlgorithm', algorithm],
  ['PasswordAlgorithms', fc.array(algorithm)],
  ['EvenPort', record({ reserveNext: fc.boolean() })],
  ['ChangeRequest', record({ address: fc.boolean(), port: fc.boolean() })],
  ['Icmp', record({ type: fc.nat(255), code: fc.nat(255), data: fc.nat() })],
];

describe('round trips', () => {
  test('cover every attribute but the three that protect a message', () => {
    expect(VALUES).toHaveLength(stun.STANDARD_ATTRIBUTES.size - 3);
  });

  test('keep any method, class, id and list of attributes, under any protection', () => {
    const entry = fc.oneof(
      ...VALUES.map(([name, value]) => fc.tuple(fc.constant(Reflect.get(stun, name)), value)),
    );
    const header = record({
      method: fc.nat(0xfff),
      class: fc.constantFrom('request', 'indication', 'success', 'error'),
      transactionId: bytes(12),
      integrity: fc.constantFrom('sha1', 'sha256', 'both'),
      key: fc.option(bytes(0, 80), { nil: undefined }),
      fingerprint: fc.boolean(),
    });
    const property = fc.property(header, fc.array(entry), (init, entries) => {
      const attributes = entries.map(([attribute, value]) => attribute.of(value));
      const message = StunMessage.decode(encodeMessage({ ...init, attributes }));
      expect([message.method, message.class]).toEqual([init.method, init.class]);
      expect(message.transactionId).toEqual(init.transactionId);
      expect(message.verify(init.key ?? KEY)).toBe(init.key !== undefined);
      expect(message.has(stun.Fingerprint)).toBe(init.fingerprint);
      for (const [attribute] of entries) {
        const values = entries.filter(([other]) => other === attribute).map(([, value]) => value);
        expect(message.getAll(attribute)).toEqual(values);
      }
    });
    fc.assert(property, { ...SEEDED, numRuns: 600 });
  });
});

test.each([
  [stun.ErrorCode.of({ code: 699, reason: 'é' }), '0009000600000663c3a90000'],
  [stun.UnknownAttributes.of([0x1a, 2, 3]), '000a0006001a000200030000'],
  [stun.ChannelNumber.of(0x4001), '000c000440010000'],
  [stun.EvenPort.of({ reserveNext: true }), '0018000180000000'],
  [stun.DontFragment.of(true), '001a0000'],
  [stun.ChangeRequest.of({ address: true, port: false }), '0003000400000004'],
  [stun.AlternateServer.of({ address: '192.0.2.1', port: 3478 }), '8023000800010d96c0000201'],
  [stun.AddressErrorCode.of({ family: 6, code: 440, reason: '' }), '8001000402000428'],
  [stun.Icmp.of({ type: 3, code: 4, data: 1280 }), '800400080000030400000500'],
])('attribute %# has the layout that its RFC draws', (value, expected) => {
  expect(hex(withAttributes(value).subarray(20))).toBe(expected);
});

test.each([
  ['ERROR-CODE', stun.ErrorCode.of({ code: 299, reason: '' })],
  ['ERROR-CODE', stun.ErrorCode.of({ code: 700, reason: '' })],
  ['LIFETIME', stun.Lifetime.of(-1)],
  ['ICE-CONTROLLED', stun.IceControlled.of(2n ** 64n)],
  ['USERNAME', stun.Username.of('é'.repeat(257))],
  ['XOR-PEER-ADDRESS', stun.XorPeerAddress.of({ address: 'example.org', port: 1 })],
  ['RESERVATION-TOKEN', stun.ReservationToken.of(new Uint8Array(7))],
  ['65,535', stun.Data.of(new Uint8Array(65_532))],
])('a value that does not fit is refused, naming %s', (name, value) => {
  expect(() => withAttributes(value)).toThrow(name);
});

test('an attribute and a method of one’s own need no registration', () => {
  const Colour = stun.attribute(0x7001, 'COLOUR', stun.text());
  const message = StunMessage.decode(
    encodeMessage({ ...REQUEST, method: 0xabc, attributes: [Colour.of('teal')] }),
  );
  const table = stun.attributeTable([...stun.STANDARD_ATTRIBUTES.values(), Colour]);
  expect([message.method, message.get(Colour)]).toEqual([0xabc, 'teal']);
  expect(message.unknownAttributes(stun.STANDARD_ATTRIBUTES)).toEqual([0x7001]);
  expect(message.unknownAttributes(table)).toEqual([]);
  expect([stun.attributeName(0x7001, table), stun.attributeName(0x7001)]).toEqual(['COLOUR', '0x7001']);
  expect(stun.attributeName(0x000f)).toBe('MAGIC-COOKIE');
});

test('nothing that goes into or comes out of a message can change it', () => {
  const original = withAttributes(stun.Data.of(Uint8Array.of(1, 2)));
  const input = Buffer.from(original);
  const message = StunMessage.decode(input);
  const { transactionId, attributes } = message;
  for (const each of [input, transactionId, message.get(stun.Data), attributes[0].value, message.toBytes()]) {
    each.fill(9);
  }
  expect(message.toBytes()).toEqual(original);
});

test.each([
  ['shorter than', (message) => message.subarray(0, 19)],
  ['length field', (message) => message.subarray(0, -4)],
  ['first bits', (message) => message.with(0, 0x80)],
  ['magic cookie', (message) => message.with(4, 0)],
  ['runs past', (message) => message.with(23, 99)],
  ['FINGERPRINT is wrong', (message) => message.with(24, 0)],
])('decoding names the fault: %s', (cause, spoil) => {
  const good = encodeMessage({ ...REQUEST, attributes: [stun.Software.of('abcd')], fingerprint: true });
  expect(() => StunMessage.decode(spoil(good))).toThrow(
    expect.objectContaining({ code: 'malformed-stun', message: expect.stringContaining(cause) }),
  );
});

test('a malformed attribute is present but has no value', () => {
  const message = StunMessage.decode(withAttributes(raw(stun.Lifetime.type, 1, 2)));
  expect([message.has(stun.Lifetime), message.get(stun.Lifetime)]).toEqual([true, undefined]);
  expect(message.malformedAttribute(stun.STANDARD_ATTRIBUTES)).toBe(stun.Lifetime);
});

test('what is appended after the signature is ignored', () => {
  const forged = Uint8Array.of(...encodeMessage({ ...REQUEST, key: KEY }), 0x00, 0x25, 0, 0);
  forged[3] += 4;
  const message = StunMessage.decode(forged);
  expect([message.verify(KEY), message.has(stun.UseCandidate)]).toEqual([true, false]);
});

test('a classic message has a 16-byte id, and is read only when asked for', () => {
  const classic = encodeMessage({ ...REQUEST, transactionId: new Uint8Array(16).fill(1) });
  expect(stun.isStun(classic)).toBe(false);
  expect(() => StunMessage.decode(classic)).toThrow('magic cookie');
  expect(StunMessage.decode(classic, { classic: true }).transactionId).toHaveLength(16);
});

test('SHA-256 keys, signatures and user hashes agree with OpenSSL', () => {
  const sha256 = (input) => createHash('sha256').update(input).digest('hex');
  const key = stun.longTermKey(
    { username: 'ada', realm: 'r', password: 'e\u0301\u00a0' },
    { hash: 'sha256' },
  );
  expect(hex(key)).toBe(sha256('ada:r:é '));
  expect(hex(userhash('ada', 'r'))).toBe(sha256('ada:r'));
  const signed = encodeMessage({ ...REQUEST, key, integrity: 'sha256' });
  expect(hex(signed.subarray(24))).toBe(
    createHmac('sha256', key).update(signed.subarray(0, 20)).digest('hex'),
  );
});

test.each([
  ['obMatJos2gAAAx', true, false],
  ['obMatJos2AAABx', true, false],
  ['obMatJos2QAAAx', false, true],
  ['obMatJos2AAACx', false, true],
  ['obMatJos2AAAAx', false, false],
  ['obMatJos2!', false, false],
  ['gAAA', false, false],
])('the security features of the nonce %s', (nonce, passwordAlgorithms, anonymity) => {
  expect(securityFeatures(nonce)).toEqual({ passwordAlgorithms, anonymity });
});

test('transaction ids do not repeat', () => {
  expect(new Set(Array.from({ length: 2000 }, () => hex(stun.randomTransactionId()))).size).toBe(2000);
});
