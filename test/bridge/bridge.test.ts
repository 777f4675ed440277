import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Bridge } from '../../src/bridge/bridge.ts';

/** A bridge on a peer whose wire the test holds. */
function bridgeEnd(maxMessageSize = 1150) {
  const listeners = {};
  const frames = [];
  const peer = {
    maxMessageSize,
    send: (frame) => frames.push(frame) > 0,
    on: (name, listener) => Object.assign(listeners, { [name]: listener }),
  };
  const bridge = new Bridge(peer);
  const received = [];
  bridge.on('message', (data, flow) => received.push({ data, flow }));
  return { peer, bridge, frames, received, deliver: (frame) => listeners.message(frame) };
}

const datagram = (length, seed = 0) => Uint8Array.from({ length }, (_, i) => (i + seed) % 251);

test('the stored frames of version 1 stay as they are', () => {
  const { bridge, frames } = bridgeEnd(12);
  bridge.send(datagram(3), 258);
  bridge.send(datagram(9), 7);
  expect(frames.map((frame) => Buffer.from(frame).toString('hex'))).toEqual([
    '01010102000102',
    '0103000700000000000102',
    '0113000700000000030405',
    '0123000700000000060708',
  ]);
});

test.each([0, 1, 1146, 1147, 2284, 2285, 4095, 4096])('a datagram of %i bytes arrives whole', (length) => {
  const [from, to] = [bridgeEnd(), bridgeEnd()];
  expect(from.bridge.send(datagram(length), 65535)).toBe(true);
  for (const frame of from.frames) expect(frame.length).toBeLessThanOrEqual(1150);
  from.frames.forEach(to.deliver);
  expect(to.received).toEqual([{ data: datagram(length), flow: 65535 }]);
  expect(to.received[0].data.buffer.byteLength).toBe(length);
});

test('a larger datagram is dropped and counted, never cut', () => {
  const { bridge, frames } = bridgeEnd();
  expect(bridge.send(datagram(4097))).toBe(false);
  expect(frames).toEqual([]);
  expect(bridge.dropped.oversize).toBe(1);
});

test('a datagram that the peer cannot take is counted', () => {
  const { peer, bridge } = bridgeEnd();
  peer.send = () => false;
  expect(bridge.send(datagram(4000))).toBe(false);
  expect(bridge.dropped.unsent).toBe(1);
});

test('with parts lost and shuffled, exactly the complete datagrams arrive', () => {
  const from = bridgeEnd();
  const sent = [4096, 10, 2000, 3000, 1200].map((length, flow) => {
    const data = datagram(length, flow);
    from.bridge.send(data, flow);
    return { data, flow, frames: from.frames.splice(0) };
  });
  const holds = fc.property(
    fc.shuffledSubarray(
      sent.flatMap(({ frames }) => frames),
      { minLength: 8 },
    ),
    (arriving) => {
      const to = bridgeEnd();
      arriving.forEach(to.deliver);
      const complete = sent.filter(({ frames }) => frames.every((frame) => arriving.includes(frame)));
      expect(to.received.toSorted((a, b) => a.flow - b.flow)).toEqual(
        complete.map(({ data, flow }) => ({ data, flow })),
      );
    },
  );
  fc.assert(holds, { seed: 1, numRuns: 30 });
});

test('no more than 32 datagrams wait for parts, and the oldest gives way', () => {
  const [from, to] = [bridgeEnd(), bridgeEnd()];
  for (let flow = 0; flow < 33; flow++) from.bridge.send(datagram(2000), flow);
  for (const frame of from.frames.filter((_, i) => i % 2 === 0)) to.deliver(frame);
  expect(to.bridge.dropped.incomplete).toBe(1);
  to.deliver(from.frames[3]);
  to.deliver(from.frames[1]);
  expect(to.received.map(({ flow }) => flow)).toEqual([1]);
});

test('frames that are foreign, contradict each other or add up to too much are counted', () => {
  const { bridge, received, deliver } = bridgeEnd();
  const part = (id, index, count, flow, length) =>
    Uint8Array.of(1, (index << 4) | count, 0, flow, 0, 0, 0, id, ...datagram(length));
  for (const frame of [[], [1, 1, 0], [2, 1, 0, 0], [1, 0, 0, 0], [1, 0x11, 0, 0], [1, 2, 0, 0, 0]])
    deliver(Uint8Array.from(frame));
  [
    part(1, 0, 2, 0, 5),
    part(1, 0, 2, 0, 5),
    part(2, 0, 2, 0, 5),
    part(2, 1, 2, 1, 5),
    part(3, 0, 3, 0, 5),
    part(3, 1, 2, 0, 5),
  ].forEach(deliver);
  for (let index = 0; index < 4; index++) deliver(part(4, index, 4, 0, 1025));
  expect(received).toEqual([]);
  expect(bridge.dropped).toEqual({ malformed: 9, oversize: 1, incomplete: 0, unsent: 0 });
});
