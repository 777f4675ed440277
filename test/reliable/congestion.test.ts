// BBR, the pacer and the queue limit, through a bottleneck.
import { expect, test } from 'vitest';
import { Bbr } from '../../src/reliable/bbr.ts';
import { FULL_PACKET } from '../../src/reliable/limits.ts';
import { QueueLimit } from '../../src/reliable/queue-limit.ts';
import { bottleneck } from './bottleneck.ts';

test.each([
  ['an ordinary line', { rate: 10, roundTrip: 40 }, 5, 0.9, 20],
  ['a long queue', { rate: 2, roundTrip: 60, queue: 5000 }, 30, 0.9, 40],
  ['a queue shorter than a packet', { rate: 2, roundTrip: 60, queue: 1 }, 30, 0.75, 10],
  ['a slow line with a short queue', { rate: 0.064, roundTrip: 60, queue: 10 }, 120, 0.5, 200],
  ['a slow line with a long queue', { rate: 0.064, roundTrip: 60, queue: 10_000 }, 120, 0.9, 1200],
  [
    'a line whose losses TCP repairs',
    { rate: 10, roundTrip: 200, queue: 5000, repairedLoss: 0.03 },
    40,
    0.7,
    400,
  ],
  ['a very slow line', { rate: 0.0096, roundTrip: 200, queue: 2000 }, 300, 0.75, 3000],
])(
  'on %s, a flow fills the line and keeps the queue short',
  async (_, path, seconds, share, longestQueue) => {
    const { network, addFlow, measure } = bottleneck(path);
    const flow = addFlow().flood();
    await network.run({ seconds: seconds / 4 });
    const { shares, queue } = await measure(seconds, flow);
    expect(shares[0]).toBeGreaterThan(share);
    expect(queue).toBeLessThan(longestQueue);
  },
);

test('BBR finds the rate within ten round trips, and loss alone does not lower it', async () => {
  const { network, path, addFlow } = bottleneck({ rate: 20, roundTrip: 100 });
  const { sender } = addFlow().flood();
  await network.run(1000);
  expect(sender.stats.availableOutgoingBitrate / 20e6).toBeCloseTo(1, 1);
  path.loss = 0.02;
  await network.run(4000);
  expect(sender.stats.availableOutgoingBitrate / 20e6).toBeGreaterThan(0.9);
});

test('a full flow empties the queue now and then, and so follows a path that has become longer', async () => {
  const { network, path, addFlow, measure } = bottleneck({ rate: 5, roundTrip: 20, queue: 200, jitter: 1 });
  const flow = addFlow().flood();
  await network.run(2000);
  path.roundTrip = 200;
  await network.until(() => flow.sender.stats.congestionWindow === 4 * FULL_PACKET, 12_000);
  await network.run(8000);
  expect((await measure(5, flow)).shares[0]).toBeGreaterThan(0.8);
});

test.each([
  [10_000, 33],
  [2000, 5],
  [60_000, 250],
])('a light flow of %i bytes each %i ms never stalls', async (size, interval) => {
  const { network, addFlow } = bottleneck({ rate: 50, roundTrip: 100, jitter: 2 });
  const [flow, sentAt, delays] = [addFlow(), [], []];
  flow.onData = () => {
    while (flow.received >= (delays.length + 1) * size) delays.push(network.now - sentAt[delays.length]);
  };
  for (; network.now < 35_000; await network.run(interval))
    flow.stream.write(new Uint8Array(size), sentAt.push(network.now));
  const settled = delays.slice(3000 / interval).sort((a, b) => a - b);
  expect(settled.at(-1)).toBeLessThan(1.5 * settled[settled.length >> 1]);
});

test.for([
  [true, 1.5, 3],
  [false, 0.9, 1.1],
])(
  'with mayUseTcp %s, a stall in the first rounds lets the window grow by %f to %f',
  ([mayUseTcp, least, most]) => {
    const windowAfter = (stall) => {
      const bbr = new Bbr(40, { mayUseTcp });
      for (let sentAt = 0; sentAt < 200; sentAt++) {
        const late = sentAt < 20 ? 0 : stall;
        const newest = { sentAt, firstSentAt: sentAt, delivered: 0, appLimited: false };
        const flow = {
          acked: 6000,
          lost: 0,
          inFlight: 240_000,
          delivered: 6000 * sentAt,
          rate: 6000,
          rtt: 40,
        };
        bbr.onAck(40 + sentAt + late, { ...flow, newest, oldestSentAt: sentAt, hasEverLost: false });
      }
      return bbr.window;
    };
    expect(windowAfter(50) / windowAfter(0)).toSatisfy((growth) => growth > least && growth < most);
  },
);

// Without the queue limit, the other flow gets about a quarter in the first case, and ours does in the last.
test.each([
  [20, 1, 'first', 0.4],
  [10, 0.5, 'first', 0.1],
  [10, 4, 'first', 0.25],
  [10, 1, 'second', 0.35],
])(
  'at %i Mbit/s with a queue of %f round trips, where ours comes %s, it and a flow that backs off on loss each get %f',
  async (rate, length, order, least) => {
    const { network, addFlow, addReno, measure } = bottleneck({ rate, roundTrip: 60, queue: 60 * length });
    const earlier = order === 'first' ? addFlow().flood() : addReno();
    await network.run(3000);
    const later = order === 'first' ? addReno() : addFlow().flood();
    await network.run(5000);
    const { shares } = await measure(20, earlier, later);
    expect(Math.min(...shares)).toBeGreaterThan(least);
    expect(shares[0] + shares[1]).toBeGreaterThan(0.85);
  },
);

/** Acknowledges one packet each 10 ms, on a path of 1,000 bytes in a millisecond and 100 ms. */
function queueLimit(bandwidth = 1000) {
  const limit = new QueueLimit();
  let now = 1000;
  return (count, { rtt, lost = 0, newRound = false }) => {
    for (let i = 0; i < count; i++, now += 10) {
      const sample = { acked: 1000, lost, inFlight: 199_000 - lost, rtt, newest: { sentAt: now - rtt } };
      limit.onAck(now, sample, { bandwidth, minRtt: 100 }, newRound);
    }
    return limit.value;
  };
}

test('the queue limit applies only while a queue stands, and is shorter on a slow line', () => {
  expect(queueLimit()(20, { rtt: 100, lost: 50_000 })).toBe(Infinity);
  expect(queueLimit()(20, { rtt: 150 })).toBe(103_000 + 32 * FULL_PACKET);
  expect(queueLimit(10)(20, { rtt: 150 })).toBe(1030 + 3000);
});

test('an overflow lowers the queue limit once in a round trip, and it grows back fast when the queue is gone', () => {
  const acknowledge = queueLimit();
  acknowledge(20, { rtt: 108 });
  expect(acknowledge(5, { rtt: 108, lost: 20_000 })).toBe(0.7 * 200_000);
  expect(acknowledge(1, { rtt: 108, newRound: true })).toBe(140_000 + FULL_PACKET);
  expect(acknowledge(1, { rtt: 100, newRound: true })).toBe(1.25 * (140_000 + FULL_PACKET));
});
