import fc from 'fast-check';
import { expect, test } from 'vitest';
import { completeCandidate, formatCandidate, parseCandidate } from '../../src/ice/candidates/candidate.ts';
import { addressFromBytes } from '../../src/net/address.ts';
import { decodeOffer, encodeOffer } from '../../src/offer/compact.ts';
import { HANDSHAKE_OVERHEAD } from '../../src/session/sealing/handshake.ts';

const bare = {
  usernameFragment: 'Ab3+/xYz',
  password: 'abcdefghijklmnopqrstuvwx',
  candidates: [],
  complete: true,
  generation: 0,
};
const offerOf = (...lines) => ({ ...bare, candidates: lines.map(parseCandidate) });
const sizeOf = (...candidates) => encodeOffer({ ...bare, candidates }).length - encodeOffer(bare).length;
const sample = {
  ...offerOf(
    '1 1 udp 2130706431 192.168.1.2 50000 typ host',
    '2 1 udp 2130706687 2001:db8::2 50001 typ host',
    '3 1 udp 16777215 203.0.113.1 49152 typ relay raddr 198.51.100.7 rport 50000',
  ),
  pacing: 20,
  options: ['ice2', 'trickle'],
  replyTo: { address: '203.0.113.1', port: 49152 },
};

const addressOf = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map(addressFromBytes);
const ipv4 = addressOf(4);
const anyAddress = fc.oneof(ipv4, addressOf(16), fc.constantFrom('0.0.0.0', '::'));
const port = fc.nat(65535);
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const candidateOn = (address) =>
  fc
    .record({
      foundation: uint32.map(String),
      componentId: fc.constantFrom(1, 1, 2, 256),
      priority: uint32,
      address,
      port,
      type: fc.constantFrom('host', 'srflx', 'prflx', 'relay'),
      tcpType: fc.constantFrom(null, 'active', 'passive', 'so'),
      usernameFragment: fc.constantFrom(null, bare.usernameFragment),
      related: fc.option(fc.record({ relatedAddress: address, relatedPort: port })),
    })
    .map((fields) =>
      completeCandidate({ ...fields, ...fields.related, protocol: fields.tcpType ? 'tcp' : 'udp' }),
    );
const offerOn = (address) =>
  fc
    .record(
      {
        candidates: fc.array(candidateOn(address), { maxLength: 16, size: 'max' }),
        complete: fc.boolean(),
        generation: fc.nat(2_000_000),
        pacing: fc.nat(2_000_000),
        lite: fc.constant(true),
        options: fc.shuffledSubarray(['ice2', 'trickle']),
        replyTo: fc.record({ address, port }),
      },
      { requiredKeys: [] },
    )
    .map((fields) => ({ ...bare, ...fields }));

test('the stored form of version 1 stays as it is', () => {
  expect(Buffer.from(encodeOffer(sample)).toString('hex')).toMatchInlineSnapshot(
    `"012c01bdfeff163369b71d79f8218a39259a7a29aabb2dbafc31001404cb007101c000034000000000017effffff04c0a80102c350000000027f0000ff0620010db8000000000000000000000002c3510304c6336407c3500000000300ffffff04cb007101c000"`,
  );
  expect(decodeOffer(encodeOffer(sample))).toStrictEqual(sample);
});

test.each([
  { name: 'IPv4', address: ipv4, header: 40, each: 24 },
  { name: 'any family', address: anyAddress, header: 60, each: 50 },
])(
  'on $name an offer comes back whole from $header bytes and $each a candidate',
  ({ address, header, each }) => {
    const holds = fc.property(offerOn(address), (offer) => {
      expect(decodeOffer(encodeOffer(offer))).toEqual(offer);
      expect(encodeOffer({ ...offer, candidates: [] }).length).toBeLessThanOrEqual(header);
      for (const candidate of offer.candidates) expect(sizeOf(candidate)).toBeLessThanOrEqual(each);
    });
    fc.assert(holds, { seed: 1 });
  },
);

test('sixteen of the largest candidates fit in one handshake message', () => {
  const line = '4294967295 256 tcp 1 2001:db8::1 9 typ srflx raddr 2001:db8::2 rport 9 tcptype so';
  const offer = {
    ...sample,
    ...offerOf(...Array(16).fill(line)),
    replyTo: { address: '2001:db8::3', port: 1 },
  };
  expect(encodeOffer(offer).length + HANDSHAKE_OVERHEAD).toBeLessThanOrEqual(1150);
});

test('a link-local candidate keeps its scope', () => {
  const scoped = { ...parseCandidate('1 1 udp 1 fe80::1 9 typ host'), address: 'fe80::1%enx00e04c680001' };
  expect(decodeOffer(encodeOffer({ ...bare, candidates: [scoped] })).candidates).toEqual([scoped]);
  expect(sizeOf(scoped)).toBeLessThanOrEqual(50);
});

test('the two endpoints of a dual-stack relay share one record', () => {
  const offer = offerOf(
    '1 1 udp 2 2001:db8::1 49152 typ relay raddr 198.51.100.7 rport 5',
    '2 1 udp 1 203.0.113.1 49153 typ relay raddr 198.51.100.7 rport 5',
  );
  expect(decodeOffer(encodeOffer(offer))).toEqual(offer);
  expect(sizeOf(...offer.candidates)).toBe(50);
});

test("other agents' credentials, options and candidates come back whole", () => {
  const offer = {
    ...offerOf(
      '842163049 1 udp 1677729535 192.0.2.1 5 typ srflx raddr 0.0.0.0 rport 0 generation 0 network-cost 999',
      '0 1 UDP 2122252543 0a1b2c3d.local 50000 typ host',
      '007 1 udp 1 192.0.2.1 5 typ host',
      '4294967296 1 udp 1 192.0.2.1 5 typ host',
      'a+b 1 udp 1 192.0.2.1 5 typ host',
      '1 1 tcp 1 192.0.2.1 5 typ host',
      '1 1 ssltcp 1 192.0.2.1 443 typ other',
      '1 1 udp 1 192.0.2.1 5 typ srflx raddr 10.0.0.1',
      '1 1 udp 1 192.0.2.1 5 typ host ufrag else',
    ),
    usernameFragment: 'abcd',
    password: 'p'.repeat(256),
    options: ['trickle', 'renomination'],
  };
  expect(decodeOffer(encodeOffer(offer))).toEqual(offer);
});

test('an offer that is cut short, too long or newer says which', () => {
  const bytes = encodeOffer(sample);
  for (let length = 0; length < bytes.length; length++) {
    expect(() => decodeOffer(bytes.subarray(0, length))).toThrow('truncated');
  }
  expect(() => decodeOffer(Uint8Array.of(...bytes, 0))).toThrow('extra data at the end');
  expect(() => decodeOffer(bytes.with(0, 2))).toThrow('version 2');
});

test('damaged bytes give invalid-offer, or candidates that can be written as lines', () => {
  const bytes = encodeOffer(sample);
  const survives = fc.property(fc.nat(bytes.length - 1), fc.nat(255), (index, value) => {
    try {
      decodeOffer(bytes.with(index, value)).candidates.map(formatCandidate);
    } catch (error) {
      expect(error.code).toBe('invalid-offer');
    }
  });
  fc.assert(survives, { seed: 1, numRuns: 2000 });
});
