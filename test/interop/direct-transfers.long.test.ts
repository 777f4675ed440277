// needs: natlab, chromium, firefox
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { meetIn, openBrowserLab, settleOn } from '../support/lab-pages.ts';
import { finishTransfer, prepareTransfer, receiveMore } from '../support/page-transfer.ts';

const MB = 1e6;
let lab, edge, startEdge, pages, firefox;
const both = (...args) => Promise.all(pages.map((page) => page(...args)));

beforeAll(async () => {
  const opened = await openBrowserLab();
  ({ lab, edge, startEdge } = opened);
  [firefox, ...pages] = await Promise.all([
    opened.open('b', 'firefox'),
    opened.open('a', 'chromium'),
    opened.open('b', 'chromium'),
  ]);
});
afterAll(() => lab.close());

const startTransfer = () => Promise.all(pages.map((page, at) => page(prepareTransfer, at === 0)));
/** Gives the sender's events, once the two ends agree on everything. */
async function expectWhole(size) {
  const [sent, received] = await both(finishTransfer, size);
  expect([received, sent.bytes >= size, sent.errors]).toEqual([sent, true, []]);
  return sent.events;
}

const filter = (rule) =>
  lab.run('router-a', 'nft', ['add', 'rule', 'ip', 'lab', 'through', `meta l4proto udp ${rule} drop`]);
const mend = () => lab.change('restricted', 'restricted');

async function relayedBytes() {
  const script = `fetch('http://127.0.0.1:9100/metrics').then((r) => r.text()).then(console.log)`;
  const metrics = await lab.run('internet', process.execPath, ['-e', script]);
  return [...metrics.matchAll(/^\w+_relayed_bytes_total\S* (\d+)/gm)].reduce(
    (sum, [, count]) => sum + Number(count),
    0,
  );
}

beforeEach(async ({ task }) => {
  await mend();
  if (task.suite) pages = [pages[0], firefox];
  await both(meetIn, task.id, { pathPolicy: 'direct' });
  await both(settleOn, 'webrtc');
});

test('once direct, under 1% of 100 MB passes through the edge', async () => {
  const before = await relayedBytes();
  await startTransfer();
  expect(await expectWhole(100 * MB)).toEqual(['path webrtc']);
  expect([before > 0, (await relayedBytes()) - before < MB]).toEqual([true, true]);
});

async function cutAndMend(rule, size) {
  await startTransfer();
  await pages[1](receiveMore, size / 5);
  await filter(rule);
  await both(settleOn, 'icefloe');
  await pages[1](receiveMore, size / 5);
  await mend();
  await both(settleOn, 'webrtc');
  await pages[1](receiveMore, size / 20);
  expect(await expectWhole(size)).toEqual(['path webrtc', 'path icefloe', 'path webrtc']);
}

test.for([
  ['both ways', ''],
  ['from the sender', 'iifname lan'],
  ['toward the sender', 'iifname wan'],
])('with UDP cut %s, 100 MB goes on through the edge and comes back', ([, rule]) =>
  cutAndMend(rule, 100 * MB),
);

// At this loss, Chromium's SCTP now and then crawls at a few packets a second, and it is right to leave it.
test('with one packet in twenty lost, data leaves the path only if that stalls', async () => {
  await filter('numgen random mod 20 == 0');
  await startTransfer();
  const events = await expectWhole(10 * MB);
  const departures = events.filter((event) => event === 'path icefloe').length;
  expect(events.filter((event) => !event.startsWith('path '))).toEqual([]);
  expect(departures).toBeLessThanOrEqual(await pages[1](() => globalThis.transfer.stalls));
});

test('with the edge killed, a transfer goes on, and the goodbye arrives', async () => {
  await startTransfer();
  await pages[1](receiveMore, MB);
  await edge.kill();
  await both(() => globalThis.until(() => globalThis.room.state === 'reconnecting'));
  expect(await expectWhole(20 * MB)).toEqual(['path webrtc']);
  await pages[0](() => globalThis.peer.close());
  await pages[1](() => globalThis.until(() => globalThis.peer.state === 'closed'));
  expect(await pages[1](() => globalThis.events)).toEqual(['path webrtc', 'state closed', 'close undefined']);
  edge = await startEdge();
});

describe('toward Firefox', () => {
  test('with UDP cut, a transfer goes on through the edge and comes back', () => cutAndMend('', 20 * MB));
});
