// Prints how many ICE checks the library that is named encodes and signs, and decodes and verifies, in a second.
import assert from 'node:assert/strict';
import * as icefloe from 'icefloe/stun';
import * as werift from 'werift';

const key = Buffer.from('VOkJxbRl1RmTxUk/WvJxBt');
const transactionId = Buffer.from('b7e7a701bc34d686fa87dfae', 'hex');
const CHECK = { username: 'evtj:h6vY', priority: 0x6e0001ff, tieBreaker: 0x932ff9b151263b36n };

const LIBRARIES = {
  icefloe: {
    encode: () =>
      icefloe.encodeMessage({
        method: icefloe.Method.Binding,
        class: 'request',
        transactionId,
        attributes: [
          icefloe.Username.of(CHECK.username),
          icefloe.Priority.of(CHECK.priority),
          icefloe.IceControlling.of(CHECK.tieBreaker),
        ],
        key,
        fingerprint: true,
      }),
    decode(bytes) {
      const message = icefloe.StunMessage.decode(bytes);
      if (!message.verify(key)) return undefined;
      return {
        username: message.get(icefloe.Username),
        priority: message.get(icefloe.Priority),
        tieBreaker: message.get(icefloe.IceControlling),
      };
    },
  },
  werift: {
    encode() {
      const message = new werift.Message(werift.methods.BINDING, werift.classes.REQUEST, transactionId);
      message.setAttribute('USERNAME', CHECK.username);
      message.setAttribute('PRIORITY', CHECK.priority);
      message.setAttribute('ICE-CONTROLLING', CHECK.tieBreaker);
      return message.addMessageIntegrity(key).addFingerprint().bytes;
    },
    decode(bytes) {
      const message = werift.parseMessage(bytes, key);
      if (!message) return undefined;
      return {
        username: message.getAttributeValue('USERNAME'),
        priority: message.getAttributeValue('PRIORITY'),
        tieBreaker: message.getAttributeValue('ICE-CONTROLLING'),
      };
    },
  },
};

function perSecond(work, milliseconds) {
  const start = performance.now();
  let count = 0;
  for (; performance.now() - start < milliseconds; count += 100) {
    for (let i = 0; i < 100; i++) assert.ok(work());
  }
  return (count * 1000) / (performance.now() - start);
}

const { encode, decode } = LIBRARIES[process.argv[2]];
const wire = LIBRARIES.werift.encode();
// Both do the same work: the same bytes, the same values, and no signature taken on trust.
assert.deepEqual(Buffer.from(encode()), wire);
assert.deepEqual(decode(wire), CHECK);
key[0] ^= 1;
assert.equal(decode(wire), undefined);
key[0] ^= 1;

const measure = (milliseconds) => ({
  encoded: perSecond(encode, milliseconds),
  decoded: perSecond(() => decode(wire), milliseconds),
});
measure(400);
console.log(JSON.stringify(measure(500)));
