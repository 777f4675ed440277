// needs: vectors
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import * as stun from '../../src/entries/stun.ts';
import { ROOT } from '../support/processes.ts';

const { vectors } = JSON.parse(readFileSync(`${ROOT}../shared/vectors/stun-rfc5769.json`, 'utf8'));
const bytesOf = ({ hex }) => Uint8Array.from(Buffer.from(hex, 'hex'));

function keyOf({ password, expect: { username, realm } }) {
  return realm
    ? stun.longTermKey({ username, realm, password }, { profile: 'saslprep' })
    : stun.shortTermKey(password);
}

test('RFC 5769 has four vectors', () => expect(vectors).toHaveLength(4));

describe.each(vectors)('the $name of RFC 5769', (vector) => {
  test('decodes to the stated values and verifies', () => {
    const message = stun.StunMessage.decode(bytesOf(vector));
    expect({
      software: message.get(stun.Software),
      username: message.get(stun.Username),
      realm: message.get(stun.Realm),
      nonce: message.get(stun.Nonce),
      priority: message.get(stun.Priority),
      iceControlled: message.get(stun.IceControlled)?.toString(16),
      xorMappedAddress: message.get(stun.XorMappedAddress)?.address,
      port: message.get(stun.XorMappedAddress)?.port,
    }).toEqual(vector.expect);
    expect(stun.isStun(bytesOf(vector))).toBe(true);
    expect(message.verify(keyOf(vector))).toBe(true);
    expect(message.verify(stun.shortTermKey('another'))).toBe(false);
  });

  test('is no longer both whole and authentic once any signed bit is flipped', () => {
    const signedLength = bytesOf(vector).length - (vector.expect.realm ? 0 : 8);
    for (let bit = 0; bit < signedLength * 8; bit++) {
      const bytes = bytesOf(vector);
      bytes[bit >> 3] ^= 1 << (bit & 7);
      expect(stun.StunMessage.borrow(bytes)?.verify(keyOf(vector)), `bit ${bit}`).toBeFalsy();
    }
  });
});

test('the encoder writes the long-term vector byte for byte', () => {
  const vector = vectors.find(({ expect: { realm } }) => realm);
  const { username, nonce, realm } = vector.expect;
  const encoded = stun.encodeMessage({
    method: stun.Method.Binding,
    class: 'request',
    transactionId: bytesOf(vector).subarray(8, 20),
    attributes: [stun.Username.of(username), stun.Nonce.of(nonce), stun.Realm.of(realm)],
    key: stun.longTermKey({ username, realm, password: vector.preparedPassword }),
  });
  expect(encoded).toEqual(bytesOf(vector));
});
