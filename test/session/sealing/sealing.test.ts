import { readFileSync } from 'node:fs';
import { x25519 } from '@noble/curves/ed25519.js';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { packetKind } from '../../../src/net/packet-kind.ts';
import { createNodePlatform } from '../../../src/platform/node/platform.ts';
import { system } from '../../../src/platform/system.ts';
import { receiveHandshake, startHandshake } from '../../../src/session/sealing/handshake.ts';
import { createKeyPair, isUsableKey, sharedSecret } from '../../../src/session/sealing/keys.ts';
import { REPLAY_WINDOW, ReplayWindow } from '../../../src/session/sealing/replay-window.ts';
import { laneOf, SEAL_OVERHEAD, Sealer } from '../../../src/session/sealing/sealer.ts';
import { makeSecret, prologueOf, pskFromSecret } from '../../../src/session/sealing/secret.ts';
import { SymmetricState } from '../../../src/session/sealing/symmetric-state.ts';
import { concat, utf8 } from '../../../src/support/bytes.ts';

const bytes = (text) => Uint8Array.from(Buffer.from(text, 'hex'));
const hex = (data) => Buffer.from(data).toString('hex');
const fixed = (text) => ({ randomBytes: () => bytes(text) });
const flipped = (data, bit) => data.map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte));
const { vectors } = JSON.parse(readFileSync(new URL('../../vectors/noise.json', import.meta.url), 'utf8'));
const terms = { prologue: prologueOf('test'), psk: pskFromSecret(makeSecret(system)) };
const hello = utf8('hello');

function sealers() {
  const started = startHandshake(system, terms, hello);
  const answered = receiveHandshake(system, terms, started.message).answer(hello);
  return [started.finish(answered.message).sealer, answered.sealer];
}

describe('the handshake', () => {
  test.each(['NNpsk0', 'NKpsk0'])('%s reproduces the published vector', (pattern) => {
    const vector = vectors.find((each) => each.protocol_name === `Noise_${pattern}_25519_ChaChaPoly_SHA256`);
    const [first, second, ...transport] = vector.messages;
    const agreed = { prologue: bytes(vector.init_prologue), psk: bytes(vector.init_psks[0]) };
    const keyPair = vector.resp_static && createKeyPair(fixed(vector.resp_static));
    const responderKey = vector.init_remote_static && bytes(vector.init_remote_static);

    const started = startHandshake(
      fixed(vector.init_ephemeral),
      { ...agreed, responderKey },
      bytes(first.payload),
    );
    const received = receiveHandshake(fixed(vector.resp_ephemeral), { ...agreed, keyPair }, started.message);
    const answered = received.answer(bytes(second.payload));
    const finished = started.finish(answered.message);

    expect({ payload: hex(received.payload), ciphertext: hex(started.message) }).toEqual(first);
    expect({ payload: hex(finished.payload), ciphertext: hex(answered.message) }).toEqual(second);
    const ends = [finished.sealer, answered.sealer];
    for (const end of ends) expect(hex(end.handshakeHash)).toBe(vector.handshake_hash);
    expect(transport).toHaveLength(4);
    for (const [i, { payload, ciphertext }] of transport.entries()) {
      const packet = ends[i % 2].seal('data', bytes(payload));
      expect(hex(packet.subarray(8))).toBe(ciphertext);
      expect(hex(ends[1 - (i % 2)].open('data', packet))).toBe(payload);
    }
  });

  test.each([
    ['the portable function', {}],
    ['node:crypto', { x25519: createNodePlatform().x25519 }],
  ])("key agreement with %s matches noble's own X25519", (_name, platform) => {
    const key = fc.uint8Array({ minLength: 32, maxLength: 32 });
    const agrees = fc.property(key, key, (a, b) => {
      const ours = createKeyPair({ ...fixed(hex(a)), ...platform });
      const theirs = x25519.getPublicKey(b);
      expect(ours.publicKey).toEqual(x25519.getPublicKey(a));
      expect(sharedSecret(platform, ours, theirs)).toEqual(x25519.getSharedSecret(a, theirs));
    });
    fc.assert(agrees, { seed: 1, numRuns: 20 });
  });

  test("a handshake uses the platform's X25519, and agrees with a peer that has none", () => {
    const native = vi.fn(createNodePlatform().x25519);
    const started = startHandshake({ ...system, x25519: native }, terms, hello);
    const { message, sealer } = receiveHandshake(system, terms, started.message).answer(hello);
    expect(started.finish(message).sealer.handshakeHash).toEqual(sealer.handshakeHash);
    expect(native).toHaveBeenCalledTimes(2);
  });

  test.each([
    ['node:crypto', createNodePlatform().x25519],
    ['a function that does not test for zero', () => new Uint8Array(32)],
  ])('a key of low order is unusable with %s', (_name, native) => {
    for (const point of ['00', '01', 'e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800'])
      expect(isUsableKey({ x25519: native }, bytes(point.padEnd(64, '0')))).toBe(false);
  });

  test("Node's X25519 notices that a scalar has changed since its public key was made", () => {
    const [scalar, point] = [1, 2].map((byte) => new Uint8Array(32).fill(byte));
    const platform = { ...createNodePlatform(), randomBytes: () => scalar };
    const ours = createKeyPair(platform);
    scalar.fill(3);
    expect(sharedSecret(platform, ours, point)).toEqual(x25519.getSharedSecret(scalar, point));
  });

  test('another secret, prologue or host key is refused', () => {
    const { message } = startHandshake(system, terms, hello);
    expect(receiveHandshake(system, { ...terms, psk: pskFromSecret(undefined) }, message)).toBeUndefined();
    expect(receiveHandshake(system, { ...terms, prologue: prologueOf('te', 'st') }, message)).toBeUndefined();
    const toHost = startHandshake(system, { ...terms, responderKey: createKeyPair(system).publicKey }, hello);
    expect(
      receiveHandshake(system, { ...terms, keyPair: createKeyPair(system) }, toHost.message),
    ).toBeUndefined();
  });

  test('a key of low order is refused, even from someone who has the secret', () => {
    const transcript = SymmetricState.begin('NNpsk0');
    transcript.mixHash(terms.prologue);
    transcript.mixPsk(terms.psk);
    transcript.mixEphemeral(new Uint8Array(32));
    const message = concat(new Uint8Array(32), transcript.encrypt(hello));
    expect(receiveHandshake(system, terms, message)).toBeUndefined();
  });

  test('false answers do not spoil the genuine one, which counts only once', () => {
    const started = startHandshake(system, terms, hello);
    const { message } = receiveHandshake(system, terms, started.message).answer(hello);
    const forgeries = [
      flipped(message, 0),
      flipped(message, 300),
      message.subarray(0, 40),
      new Uint8Array(53),
    ];
    for (const forgery of forgeries) expect(started.finish(forgery)).toBeUndefined();
    expect(started.finish(message).payload).toEqual(hello);
    expect(started.finish(message)).toBeUndefined();
  });

  test('the key of an answer never encrypts a second payload', () => {
    const received = receiveHandshake(system, terms, startHandshake(system, terms, hello).message);
    expect(received.answer(hello)).toBe(received.answer(utf8('other')));
  });
});

describe('a sealed packet', () => {
  test('keeps the stored format of version 1', () => {
    const key = new Uint8Array(32).fill(7);
    const sealer = new Sealer(key, key, key);
    sealer.seal('control', hello);
    expect(hex(sealer.seal('data', hello))).toMatchInlineSnapshot(
      `"04010000000000005fe145600f713b52169600ba59cc38ed54e2412b48"`,
    );
    expect(hex(sealer.seal('control', hello))).toMatchInlineSnapshot(
      `"0501000000000001a68066a3c486ffb6d68b69df474a2690ee65807c44"`,
    );
  });

  test.each(['data', 'control'])('of the %s lane looks like no other protocol', (lane) => {
    const packet = sealers()[0].seal(lane, new Uint8Array());
    expect([packetKind(packet), laneOf(packet), packet.length]).toEqual([undefined, lane, SEAL_OVERHEAD]);
  });

  test('is refused with any bit altered, cut short, reflected, foreign or replayed', () => {
    const [alice, bob] = sealers();
    const packet = alice.seal('data', hello);
    for (let bit = 0; bit < packet.length * 8; bit++) {
      for (const lane of ['data', 'control']) expect(bob.open(lane, flipped(packet, bit))).toBeUndefined();
      expect(bob.open('data', packet.subarray(0, bit >> 3))).toBeUndefined();
    }
    expect(alice.open('data', packet)).toBeUndefined();
    expect(sealers()[1].open('data', packet)).toBeUndefined();
    expect(bob.open('data', packet)).toEqual(hello);
    expect(bob.open('data', packet)).toBeUndefined();
  });

  test('opens into memory of its own, from any offset of a buffer on loan', () => {
    const [alice, bob] = sealers();
    const loan = Buffer.concat([Buffer.alloc(3), alice.seal('data', Buffer.from('.hello').subarray(1))]);
    const opened = bob.open('data', loan.subarray(3));
    loan.fill(0);
    expect(opened).toEqual(hello);
    expect(opened.buffer.byteLength).toBe(hello.length);
  });

  test('on the control lane is not pushed out by data, and shares no nonce with it', () => {
    const [alice, bob] = sealers();
    const control = alice.seal('control', hello);
    const data = Array.from({ length: REPLAY_WINDOW + 1 }, () => alice.seal('data', hello));
    expect(control.subarray(8)).not.toEqual(data[0].subarray(8));
    expect(bob.open('data', data.at(-1))).toEqual(hello);
    expect(bob.open('data', data[0])).toBeUndefined();
    expect(bob.open('data', data[1])).toEqual(hello);
    expect(bob.open('control', control)).toEqual(hello);
  });
});

test('the replay window passes each counter once, in any order within its reach', () => {
  const step = fc.oneof(
    fc.integer({ min: -3, max: 3 }),
    fc.constantFrom(-2049, -2048, -2047, 2047, 2048, 5000),
  );
  const matchesModel = fc.property(
    fc.constantFrom(0, 2 ** 32 - 9, 2 ** 47),
    fc.array(step, { size: 'large' }),
    (start, steps) => {
      const window = new ReplayWindow();
      const seen = new Set([-1]);
      let counter = start;
      for (const each of steps) {
        counter = Math.max(0, counter + each);
        const fresh = !seen.has(counter) && Math.max(...seen) - counter < REPLAY_WINDOW;
        expect(window.isFresh(counter)).toBe(fresh);
        if (!fresh) continue;
        window.record(counter);
        seen.add(counter);
      }
    },
  );
  fc.assert(matchesModel, { seed: 1 });
});

describe('a secret', () => {
  test('has 256 bits, fits in a URL, and may come with a line break', () => {
    const secret = makeSecret(system);
    expect(secret).toMatch(/^[\w-]{43}$/);
    expect(pskFromSecret(`${secret}\r\n`)).toEqual(pskFromSecret(secret));
    expect(pskFromSecret(makeSecret(system))).not.toEqual(pskFromSecret(secret));
  });

  test.each(['', 'hunter2', 'x'.repeat(42), ' '.repeat(50), null, 5])('%j is refused', (secret) => {
    expect(() => pskFromSecret(secret)).toThrow(expect.objectContaining({ code: 'weak-secret' }));
  });
});
