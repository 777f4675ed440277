import { expect, test } from 'vitest';
import { MAX_PACKET_SIZE } from '../../src/reliable/limits.ts';
import { LossRecovery } from '../../src/reliable/loss-recovery.ts';
import { RangeSet } from '../../src/reliable/range-set.ts';
import { bottleneck } from './bottleneck.ts';

/** `count` packets have been sent at time 0, on a path of 100 ms. `fates` has what last became of each. */
function inFlight(count, roundTrip = 100) {
  const [recovery, fates] = [new LossRecovery(roundTrip), []];
  const send = (now) => {
    const number = fates.push('sent') - 1;
    const note = (fate) => () => fates.fill(fate, number, number + 1);
    recovery.onSent(now, number, 100, [{ onAcked: note('acked'), onLost: note('lost') }]);
  };
  for (let i = 0; i < count; i++) send(0);
  return { recovery, fates, send, ack: (now, ...bounds) => recovery.onAck(now, new RangeSet(bounds)) };
}

test('a packet is lost behind three later ones, or after 9/8 of a round trip (RFC 9002 §6.1)', () => {
  const { recovery, fates, ack } = inFlight(5);
  ack(100, 3, 4);
  expect([fates, recovery.deadline]).toEqual([['lost', 'sent', 'sent', 'acked', 'sent'], 112.5]);
  expect(recovery.onTimeout(112.5)).toBe(false);
  expect([fates, recovery.inFlight, recovery.packetsLost]).toEqual([
    ['lost', 'lost', 'lost', 'acked', 'sent'],
    100,
    3,
  ]);
});

test('after a packet that was only late, the order of packets no longer counts', () => {
  const { recovery, fates, send, ack } = inFlight(4);
  ack(100, 1, 4);
  ack(150, 0, 4);
  expect([fates[0], recovery.packetsLost]).toEqual(['acked', 0]);
  for (let i = 0; i < 5; i++) send(200);
  ack(300, 0, 4, 5, 9);
  expect([fates[4], recovery.deadline]).toEqual(['sent', 350]);
});

test('a probe carries the oldest data, and an acknowledgement ends the backing off (RFC 9002 §6.2)', () => {
  const { recovery, fates, send, ack } = inFlight(3);
  expect(recovery.deadline).toBe(310);
  expect([recovery.onTimeout(310), fates, recovery.deadline]).toEqual([true, ['lost', 'lost', 'sent'], 930]);
  send(310);
  ack(410, 0, 4);
  send(410);
  expect(recovery.deadline).toBe(720);
});

test('a probe timeout is 8 s at most, and after sixteen all that is in flight is given up', () => {
  const { recovery, fates } = inFlight(3, 20_000);
  const times = Array.from(
    { length: 16 },
    () => [recovery.deadline, recovery.onTimeout(recovery.deadline)][0],
  );
  expect([times.slice(0, 2), recovery.inFlight, fates[2]]).toEqual([[8000, 16_000], 0, 'lost']);
});

test.each([1100, 900, 600, 500])(
  'a path that drops packets of over %i bytes is used with smaller ones',
  async (mtu) => {
    const { network, addFlow, measure } = bottleneck({ rate: 2, roundTrip: 40, mtu });
    const flow = addFlow().flood();
    await network.run({ seconds: 10 });
    expect((await measure(5, flow)).shares[0]).toBeGreaterThan(0.75);
    expect(Math.max(...flow.sizes.slice(-200).filter((size) => size <= mtu))).toBeGreaterThan(mtu - 190);
  },
);

test('a large value gets through such a path while small ones keep arriving', async () => {
  const { network, addFlow } = bottleneck({ rate: 2, roundTrip: 40, mtu: 700 });
  const flow = addFlow();
  const chat = flow.sender.streams.openOneWay();
  flow.stream.write(new Uint8Array(5000));
  for (let i = 0; i < 200; i++, await network.run(20)) chat.write(Uint8Array.of(1));
  expect(flow.stream.acknowledged).toBe(5000);
});

test('after an outage, packets soon have their full size again', async () => {
  const { network, path, addFlow } = bottleneck({ rate: 2, roundTrip: 40 });
  const flow = addFlow().flood();
  await network.run(1000);
  path.loss = 1;
  await network.run(6000);
  path.loss = 0;
  await network.run(6000);
  expect(flow.sizes.slice(-50).sort((a, b) => a - b)[10]).toBeGreaterThan(MAX_PACKET_SIZE - 30);
});
