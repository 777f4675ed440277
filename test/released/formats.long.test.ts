// Version 1 of each format, written by the first release's own code and read by today's.
import { createCipheriv, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeOffer, encodeOffer } from '../../src/offer/compact.ts';
import { parseInvite } from '../../src/session/invite/invite.ts';
import { Sealer } from '../../src/session/sealing/sealer.ts';
import { RELEASES } from './versions.ts';

const [release] = RELEASES;
const SEEDED = { seed: 1, numRuns: 300 };

const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const { addressFromBytes } = release.load('./dist/src/net/address.js');
const address = fc.oneof(bytes(4), bytes(16)).map(addressFromBytes);
const port = fc.integer({ min: 1, max: 65_535 });
const endpoint = fc.record({ address, port }, { noNullPrototype: true });

test('an invite of the release opens, whole', () => {
  const { formatInvite } = release.load('./dist/src/session/invite/invite.js');
  const url = fc.constantFrom(
    'https://edge.example/a',
    'turn:[2001:db8::1]?transport=tcp',
    'wss://b.example',
  );
  const invite = fc.record({
    urls: fc.array(url, { minLength: 1, maxLength: 8 }),
    relay: endpoint,
    hostKey: bytes(32),
    secret: bytes(32),
  });
  fc.assert(
    fc.property(invite, (given) => void expect(parseInvite(formatInvite(given))).toMatchObject(given)),
    SEEDED,
  );
});

describe('a compact offer', () => {
  const released = release.load('./dist/src/offer/compact.js');
  const line = fc
    .tuple(
      fc.oneof(fc.nat(), fc.constant('a+b')),
      fc.constantFrom(1, 2, 256),
      fc.constantFrom('udp', 'tcp'),
      fc.nat(),
      fc.oneof(address, fc.constant('name.local')),
      port,
      fc.constantFrom('typ host', 'typ srflx', 'typ prflx', 'typ relay'),
      fc.constantFrom('', 'raddr 0.0.0.0 rport 9', 'raddr 2001:db8::1 rport 5000'),
      fc.constantFrom('', '', 'tcptype active', 'tcptype passive', 'tcptype so'),
      fc.constantFrom('', '', 'ufrag Ab3+/xYz', 'generation 0'),
    )
    .map((words) => words.join(' '));
  const offer = fc.record(
    {
      usernameFragment: fc.constantFrom('Ab3+/xYz', 'four'),
      password: fc.constant('abcdefghijklmnopqrstuvwx'),
      candidates: fc.array(line.map(release.load().parseCandidate), { maxLength: 12 }),
      complete: fc.boolean(),
      generation: fc.nat(),
      pacing: fc.nat(10_000),
      lite: fc.constant(true),
      options: fc.shuffledSubarray(['ice2', 'trickle', 'other']),
      replyTo: endpoint,
    },
    { requiredKeys: ['usernameFragment', 'password', 'candidates', 'complete', 'generation'] },
  );

  test.each([
    ['of the release opens today', released.encodeOffer, decodeOffer],
    ['of today opens in the release', encodeOffer, released.decodeOffer],
  ])('%s, whole', (_what, encode, decode) => {
    fc.assert(
      fc.property(offer, (given) => void expect(decode(encode(given))).toMatchObject(given)),
      SEEDED,
    );
  });
});

describe.each([
  ['data', 0],
  ['control', 1],
])('a sealed packet of the %s lane', (lane, laneNumber) => {
  const Released = release.load('./dist/src/session/sealing/channel.js').SealedChannel;
  const key = new Uint8Array(32).fill(7);
  const channelOf = (Channel) => new Channel(key, key, new Uint8Array(32));

  test('has the same bytes as in the release, and each opens the other’s', () => {
    const [theirs, ours] = [channelOf(Released), channelOf(Sealer)];
    for (let size = 0; size < 300; size++) {
      const payload = new Uint8Array(randomBytes(size));
      const packet = theirs.seal(lane, payload);
      expect(ours.seal(lane, payload)).toEqual(packet);
      expect([ours.open(lane, packet), theirs.open(lane, packet)]).toEqual([payload, payload]);
    }
  });

  // No test can send enough packets to get there, so this one is made as docs/wire-formats.md says.
  test('opens with a counter that takes all six bytes, and not with any byte of its header changed', () => {
    const counter = [1, 2, 3, 4, 5, 6];
    const nonce = Uint8Array.of(0, 0, 0, 0, ...counter.toReversed(), laneNumber, 0);
    const cipher = createCipheriv('chacha20-poly1305', key, nonce, { authTagLength: 16 });
    const body = [...cipher.update(Uint8Array.of(42)), ...cipher.final(), ...cipher.getAuthTag()];
    const packet = Uint8Array.of(4 + laneNumber, 1, ...counter, ...body);
    for (const Channel of [Released, Sealer]) {
      expect(channelOf(Channel).open(lane, packet)).toEqual(Uint8Array.of(42));
      for (let at = 0; at < 8; at++) {
        expect(channelOf(Channel).open(lane, packet.with(at, packet[at] ^ 1))).toBeUndefined();
      }
    }
  });
});
