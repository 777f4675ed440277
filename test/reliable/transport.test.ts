// The transport alone, against packets that a test writes.
import { expect, test } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { AckRequest, FrameType, PacketWriter, readPacket } from '../../src/reliable/frames.ts';
import { MAX_GAPS, MAX_REMOTE_STREAMS, MAX_STREAM_CREDIT } from '../../src/reliable/limits.ts';
import { RangeSet } from '../../src/reliable/range-set.ts';
import { Transport } from '../../src/reliable/transport.ts';
import { thrownBy } from '../support/streams.ts';

/** We are side 0, so the test's streams have the ids 1, 5, 9 and so on. */
function scene() {
  const network = new SimulatedNetwork();
  const clock = network.addHost({ addresses: ['192.0.2.1'] });
  const [sent, receivers] = [[], []];
  const pipe = {
    isFull: false,
    send: (packet) => sent.push({ at: network.now, ...readPacket(packet.slice()) }) > 0,
    noteData() {},
    mayFill(onTurn) {
      pipe.onTurn = onTurn;
      return !pipe.isFull;
    },
    batch: (work) => work(),
  };
  const transport = new Transport({ clock, pipe, side: 0, onStream: (receiver) => receivers.push(receiver) });
  transport.startPath(20);
  const writer = new PacketWriter();
  let number = 0;
  const feed = (write) => {
    writer.begin(number++);
    write(writer);
    transport.receive(writer.finish(true));
  };
  return { network, clock, pipe, transport, sent, receivers, feed };
}

const hex = (bytes) => Buffer.from(bytes).toString('hex');

test('version 1 of a packet is these bytes', () => {
  const writer = new PacketWriter();
  writer.begin(300);
  writer.ack(new RangeSet([2, 5, 7, 200]));
  writer.control({ type: FrameType.credit, id: 1, value: 16_384 });
  writer.data(6, 2 ** 40, 2, true).set([0xaa, 0xbb]);
  const packet = writer.finish(true);
  expect(hex(packet)).toBe('11ac02' + '0002020302c101' + '0301808001' + '020680808080802002aabb');
  expect(readPacket(packet)).toEqual({
    number: 300,
    ackRequest: AckRequest.now,
    ack: new RangeSet([2, 5, 7, 200]),
    ackDelay: 0,
    frames: [
      { type: FrameType.credit, id: 1, value: 16_384 },
      { type: FrameType.lastData, id: 6, offset: 2 ** 40, data: Uint8Array.of(0xaa, 0xbb) },
    ],
  });
});

test.each([
  ['nothing', ''],
  ['another version', '2000'],
  ['an unknown frame', '100009'],
  ['a number without an end', `10${'ff'.repeat(7)}01`],
  ['data that is cut short', '1000010100050102'],
  ['an empty range', '100000010500'],
  ['too many ranges', `10000041${'01'.repeat(130)}`],
])('a packet of %s is a violation', (_, text) => {
  expect(thrownBy(() => readPacket(Buffer.from(text, 'hex'))).code).toBe('protocol-violation');
});

test.each([
  ['never sent', [(w) => w.ack(new RangeSet([0, 1]))]],
  ['never opened', [(w) => w.data(0, 0, 1, false)]],
  ['too many streams', [(w) => w.data(1 + 4 * MAX_REMOTE_STREAMS, 0, 1, false)]],
  ['too many streams', [(w) => w.data(2 ** 48 + 1, 0, 1, false)]],
  ['than flow control allows', [(w) => w.data(1, MAX_STREAM_CREDIT, 1, false)]],
  ['than flow control allows', [1, 5, 9].map((id) => (w) => w.data(id, MAX_STREAM_CREDIT - 1, 1, false))],
  ['past the end', [(w) => w.data(1, 5, 1, true), (w) => w.data(1, 6, 1, false)]],
  ['past the end', [(w) => w.data(1, 5, 1, false), (w) => w.data(1, 2, 1, true)]],
  ['never received', [(w) => w.control({ type: FrameType.credit, id: 1, value: 1 })]],
  ['without an error code', [(w) => w.control({ type: FrameType.reset, id: 1, value: 0 })]],
])('the violation "%s" is found at the packet that commits it', (words, packets) => {
  const { feed } = scene();
  for (const packet of packets.slice(0, -1)) feed(packet);
  expect(thrownBy(() => feed(packets.at(-1)))).toMatchObject({
    code: 'protocol-violation',
    message: expect.stringContaining(words),
  });
});

test('a peer that opens and resets streams without end, and acknowledges nothing, is stopped', () => {
  const { feed } = scene();
  const flood = () => {
    for (let id = 3; id < 100_000; id += 4) feed((w) => w.control({ type: FrameType.reset, id, value: 1 }));
  };
  expect(thrownBy(flood).message).toContain('without acknowledging');
});

test('past the limit on holes a packet is not acknowledged, unless it fills the first one', async () => {
  const { network, feed, sent, receivers } = scene();
  for (let i = 0; i <= MAX_GAPS + 1; i++) feed((w) => w.data(1, 2 * i + 1, 1, false));
  feed((w) => w.data(1, 0, 1, false));
  await network.run(0);
  expect(sent.at(-1).ack.bounds).toEqual([0, MAX_GAPS + 1, MAX_GAPS + 2, MAX_GAPS + 3]);
  expect(receivers[0].available).toBe(2);
});

test('unanswered data is probed at growing intervals, of a second at most, and then all is quiet', async () => {
  const { network, clock, transport, sent, feed } = scene();
  transport.streams.openOneWay().write(Uint8Array.of(1));
  await network.run(5000);
  const times = [...new Set(sent.map(({ at }) => at))];
  expect(times.slice(1).map((at, i) => at - times[i])).toEqual([70, 140, 280, 560, 1000, 1000, 1000]);
  feed((w) => w.ack(new RangeSet([0, sent.length])));
  await network.run(0);
  expect([transport.stats.bufferedAmount, clock.resources.timers]).toEqual([0, 0]);
});

test('a packet is lost once three later ones have arrived, and only its data is sent again', async () => {
  const { network, transport, sent, feed } = scene();
  transport.streams.openOneWay().write(new Uint8Array(6000));
  await network.run(20);
  const [first] = sent[0].frames;
  const count = sent.length;
  feed((w) => w.ack(new RangeSet([1, count])));
  await network.run(1);
  const again = sent.slice(count).flatMap(({ frames }) => frames);
  expect([again[0].offset, again.reduce((sum, { data }) => sum + data.length, 0)]).toEqual([
    0,
    first.data.length,
  ]);
  expect(transport.stats.packetsLost).toBe(1);
});

test('what the peer says it has read is let go, though it acknowledges none of it', async () => {
  const { network, transport, feed } = scene();
  const stream = transport.streams.openOneWay();
  stream.write(new Uint8Array(5000));
  await network.run(20);
  feed((w) => w.control({ type: FrameType.credit, id: stream.id, value: 5000 }));
  expect(stream.buffered).toBe(0);
});

test('streams wait for their turn on the pipe, without a timer, and acknowledgements do not', async () => {
  const { network, clock, pipe, transport, sent, feed } = scene();
  pipe.isFull = true;
  transport.streams.openOneWay().write(new Uint8Array(100));
  feed((w) => w.data(1, 0, 1, false));
  await network.run(100);
  expect(sent.map(({ ack, frames }) => [ack.end, frames.length])).toEqual([[1, 0]]);
  expect(clock.resources.timers).toBe(0);
  pipe.isFull = false;
  pipe.onTurn();
  expect(sent.at(-1).frames).toHaveLength(1);
});
