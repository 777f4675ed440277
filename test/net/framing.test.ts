import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Deframer } from '../../src/net/deframer.ts';
import { FramedSocket } from '../../src/net/framed-socket.ts';
import { Data } from '../../src/stun/attributes.ts';
import { encodeMessage } from '../../src/stun/encode.ts';
import { concat } from '../../src/support/bytes.ts';
import { TURN_FRAMING } from '../../src/turn/framing.ts';
import { channelData } from '../../src/turn/relayed-data.ts';

const stunWith = (payload) =>
  encodeMessage({
    method: 1,
    class: 'request',
    transactionId: new Uint8Array(12),
    attributes: [Data.of(payload)],
  });

test('however a stream is cut up, the same messages come out', () => {
  const message = fc
    .tuple(fc.boolean(), fc.uint8Array({ maxLength: 40 }))
    .map(([isStun, payload]) => TURN_FRAMING.wrap(isStun ? stunWith(payload) : channelData(0x4000, payload)));
  const property = fc.property(
    fc.array(message),
    fc.array(fc.nat(30), { size: 'medium' }),
    (messages, cuts) => {
      const received = [];
      const deframer = new Deframer(TURN_FRAMING, (datagram) => received.push(Uint8Array.from(datagram)));
      let rest = concat(...messages);
      for (const length of [...cuts, rest.length]) {
        const chunk = rest.slice(0, length);
        expect(deframer.push(chunk)).toBe(true);
        chunk.fill(0xee);
        rest = rest.subarray(length);
      }
      expect([received, deframer.midFrame]).toEqual([messages, false]);
    },
  );
  fc.assert(property, { seed: 4571, numRuns: 500 });
});

function framed(remote = { address: '192.0.2.1', port: 1 }) {
  const connection = { local: remote, remote, queued: 0, write() {}, close: async () => {} };
  const socket = new FramedSocket({ now: () => 0, setTimer: () => () => {} }, connection, TURN_FRAMING, 1000);
  const closed = new Promise((resolve) => {
    socket.onClose = resolve;
  });
  return { connection, socket, closed };
}

test.each([
  ['a known address', '192.0.2.1', 3478, '192.0.2.1:3478'],
  ['a name behind a proxy', '0.0.0.0', 3478, 'The server'],
  ['the WebSocket of a page', '0.0.0.0', 0, 'The server'],
])('the error for a closed connection names the other end: %s', async (_, address, port, name) => {
  const { connection, closed } = framed({ address, port });
  connection.onClose();
  expect((await closed).message).toBe(`${name} closed the connection.`);
});

test('a stream that loses its framing is closed', async () => {
  const { connection, closed } = framed();
  connection.onData(Uint8Array.of(0x80, 0, 0, 0));
  expect(await closed).toMatchObject({ code: 'bad-framing' });
});

test('a full queue drops data, still takes control messages, and is closed when even those pile up', async () => {
  const { connection, socket, closed } = framed();
  const both = () =>
    [channelData(0x4000, new Uint8Array(4)), stunWith(new Uint8Array())].map((each) => socket.send(each));
  connection.queued = 1000;
  expect(both()).toEqual([true, true]);
  connection.queued = 1001;
  expect(both()).toEqual([false, true]);
  connection.queued = 100_000;
  expect(both()).toEqual([false, false]);
  expect(await closed).toMatchObject({ code: 'slow-reader' });
});
