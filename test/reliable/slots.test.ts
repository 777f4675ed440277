import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AckRequest, FrameType, PacketWriter, readPacket } from '../../src/reliable/frames.ts';
import { MAX_SLOT_SIZE } from '../../src/reliable/limits.ts';
import { SlotReceiver } from '../../src/reliable/slot-receiver.ts';
import { SlotSender } from '../../src/reliable/slot-sender.ts';
import { StreamTable } from '../../src/reliable/stream-table.ts';
import { patterned } from '../support/streams.ts';

test('version 1 of a part, and of a delayed acknowledgement, is these bytes', () => {
  const writer = new PacketWriter();
  const header = { slot: 3, sequence: 300, kept: 298, size: 5, offset: 1 };
  writer.begin(1);
  writer.ackDelay(50.5);
  writer.part(header, Uint8Array.of(0xaa, 0xbb));
  const packet = writer.finish(AckRequest.soon);
  expect(Buffer.from(packet).toString('hex')).toBe('1201' + '0832' + '0703ac0202050102aabb');
  expect(readPacket(packet)).toMatchObject({ ackRequest: AckRequest.soon, ackDelay: 50, frames: [header] });
});

test('whatever is lost, late or repeated, values are whole and in order, the last one arrives, and nothing is kept', () => {
  const step = fc.tuple(
    fc.constantFrom('write', 'send', 'send', 'send', 'arrive', 'arrive', 'lose', 'doubt', 'stall'),
    fc.nat(20),
  );
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const meter = { size: 0, count: (change) => (meter.size += change) };
    const [sender, receiver] = [new SlotSender(0, { progress: 0, wake() {} }), new SlotReceiver(meter)];
    const [written, heard, inFlight] = [[], [], []];
    const actions = {
      write: (n) => sender.write(written[written.push(patterned(8 + 300 * n, written.length)) - 1]),
      send() {
        if (!sender.canSend) return;
        const writer = new PacketWriter();
        writer.begin(0);
        const sent = sender.writeFrame(writer);
        inFlight.push({ sent, frame: readPacket(writer.finish(0)).frames[0] });
      },
      arrive(n) {
        for (const { sent, frame } of inFlight.splice(n % inFlight.length, 1)) {
          const whole = receiver.receive(frame);
          if (whole) heard.push(written.findIndex((value) => Buffer.compare(value, whole) === 0));
          sent.onAcked();
        }
      },
      lose: (n) => inFlight.splice(n % inFlight.length, 1)[0]?.sent.onLost(),
      doubt: (n) => inFlight[n % inFlight.length]?.sent.onLost(),
      stall: () => sender.dropStale(),
    };
    for (const [name, n] of [['write', 1], ...steps]) actions[name](n);
    while (sender.canSend || inFlight.length > 0) actions.arrive(0, actions.send());
    expect(heard.filter((at, place) => at <= (heard[place - 1] ?? -1))).toEqual([]);
    expect([heard.at(-1), sender.isDelivering, meter.size]).toEqual([written.length - 1, false, 0]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a receiver keeps four incomplete values at most, and refuses parts that do not fit', () => {
  const meter = { size: 0, count: (change) => (meter.size += change) };
  const receiver = new SlotReceiver(meter);
  const receive = (fields) =>
    receiver.receive({ sequence: 0, kept: 0, size: 5000, offset: 0, data: Uint8Array.of(1), ...fields });
  for (let sequence = 0; sequence < 100; sequence++) receive({ sequence });
  expect(meter.size).toBe(4 * 16_384);
  for (const fields of [{ offset: 5000 }, { size: 4000 }])
    expect(() => receive(fields)).toThrow(/current value/);
  expect(() => Array.from({ length: 2000 }, (_, n) => receive({ offset: 2 * n }))).toThrow(/current value/);
});

test.each([
  [undefined, MAX_SLOT_SIZE],
  [2 * MAX_SLOT_SIZE, MAX_SLOT_SIZE],
  [2000, 2000],
])('with the limit %s, the first part of a value above %i bytes is refused', (maxSlotSize, size) => {
  const table = new StreamTable({ side: 0, maxSlotSize });
  const part = {
    type: FrameType.part,
    slot: 0,
    sequence: 0,
    kept: 0,
    size,
    offset: 0,
    data: Uint8Array.of(1),
  };
  expect(table.receive(part)).toBe(true);
  expect(() => table.receive({ ...part, sequence: 1, size: size + 1 })).toThrow(/too large/);
});
