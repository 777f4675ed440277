import { expect, test } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { SendScheduler } from '../../src/net/send-scheduler.ts';

/** A line of so many bytes in a millisecond. A packet's first byte names its flow, and those below 10 are urgent. */
function scene(rate, limit = 256 * 1024) {
  const network = new SimulatedNetwork();
  const host = network.addHost({ addresses: [] });
  const [left, state] = [[], { wakes: 0, drops: 0, busyUntil: 0 }];
  const line = {
    get queued() {
      return Math.max(0, state.busyUntil - network.now) * rate;
    },
    write(packet) {
      state.busyUntil = Math.max(state.busyUntil, network.now) + packet.length / rate;
      left.push({ flow: packet[0], mark: packet[1], at: state.busyUntil, size: packet.length });
    },
  };
  const setTimer = (delay, callback) => host.setTimer(delay, () => callback(state.wakes++));
  const scheduler = new SendScheduler({ now: host.now, setTimer }, line, limit);
  scheduler.onDrop = () => state.drops++;
  function send(flow, size = 1000, mark = 0) {
    const packet = new Uint8Array(size).fill(mark).fill(flow, 0, 1);
    if (!scheduler.isClear) return scheduler.enqueue(packet, { key: `${flow}`, isUrgent: flow < 10 });
    scheduler.write(packet);
    return true;
  }
  function endlessSender(flow) {
    const fill = () => {
      while (scheduler.mayFill(fill)) send(flow);
    };
    fill();
  }
  /** Sends on each flow at twice the line's rate. */
  async function flood(flows, time, each = () => {}) {
    for (const end = network.now + time; network.now < end; await network.run(500 / rate)) {
      for (const flow of flows) send(flow);
      each();
    }
  }
  const shareOf = (flow, from, to) =>
    left.reduce(
      (sum, { at, size, ...packet }) => sum + (packet.flow === flow && at > from && at <= to ? size : 0),
      0,
    ) /
    (rate * (to - from));
  return { network, host, scheduler, line, left, state, send, endlessSender, flood, shareOf };
}

test('a line that keeps up costs no timer and no wait', async () => {
  const { network, host, send, left } = scene(1000);
  for (let i = 0; i < 100; i++) {
    send(10);
    expect([left.length, host.resources.timers]).toEqual([i + 1, 0]);
    await network.run(1);
  }
});

test.each([8, 60, 1250])('at %i kB/s, floods and senders get equal shares of a full line', async (rate) => {
  const { endlessSender, flood, shareOf } = scene(rate);
  const time = Math.max(2000, 400_000 / rate);
  for (const flow of [20, 21]) endlessSender(flow);
  await flood([10, 11], time);
  for (const flow of [10, 11, 20, 21]) expect(shareOf(flow, time / 4, time)).toBeCloseTo(0.25, 1.5);
});

test('a check leaves within a tenth of a second, however much data waits', async () => {
  const { network, send, flood, left } = scene(60);
  await flood([10, 11, 12], 3000);
  const sentAt = network.now;
  expect([send(1, 100), send(2, 100)]).toEqual([true, true]);
  await flood([10, 11, 12], 200);
  expect(left.filter(({ flow }) => flow < 10).map(({ at }) => at - sentAt < 100)).toEqual([true, true]);
});

test('a flood gains nothing by looking like checks', async () => {
  const { flood, shareOf } = scene(60);
  await flood([1, 10], 8000);
  expect(shareOf(10, 2000, 8000)).toBeGreaterThan(0.45);
});

test('at the limit the longest flow loses, and a short one is still taken', async () => {
  const { send, state } = scene(0.001, 50_000);
  const taken = Array.from({ length: 100 }, () => send(10)).filter(Boolean).length;
  expect(taken).toBe(51);
  expect([send(11), send(11), send(10), state.drops]).toEqual([true, true, false, 2]);
});

test('a flood does not wait much longer than two seconds', async () => {
  const { network, send, left } = scene(16);
  for (let i = 0; i < 200; i++) send(10);
  await network.run({ seconds: 30 });
  expect(left.at(-1).at).toBeLessThan(2500);
});

test('one timer serves all senders, about as often as the line takes a packet', async () => {
  const { network, host, endlessSender, state } = scene(60);
  for (let flow = 20; flow < 120; flow++) endlessSender(flow);
  await network.run({ seconds: 10 });
  expect(host.resources.timers).toBe(1);
  expect(state.wakes / 10).toBeLessThan(100);
});

test('a flush hands over what waits in the order in which it came, and leaves no timer', async () => {
  const { network, host, scheduler, send, left } = scene(0.001);
  while (scheduler.isClear) send(99);
  for (const [mark, flow] of [10, 1, 11, 10].entries()) send(flow, 100, mark);
  await network.run(100);
  scheduler.flush();
  expect([left.slice(-4).map(({ mark }) => mark), host.resources.timers]).toEqual([[0, 1, 2, 3], 0]);
});
