import { expect, test, vi } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { packetKind } from '../../src/net/packet-kind.ts';
import { SocketSplitter } from '../../src/net/socket-splitter.ts';
import { inboxOf, population } from '../support/turn.ts';

const [STUN, DTLS, RTP, OTHER] = [0, 22, 128, 255];
const only = (kind) => (data) => packetKind(data) === kind;
const firsts = (inbox) => inbox.map(({ data }) => data[0]);

async function split() {
  const world = population(new SimulatedNetwork());
  const [near, far] = [await world.peer(), await world.peer()];
  const arrive = (...packets) => {
    for (const packet of packets) far.socket.send(Uint8Array.from([packet].flat()), near.at);
    return world.settle();
  };
  return { ...world, near, far, arrive, splitter: new SocketSplitter(near.socket) };
}

test('the first byte tells the protocols of RFC 7983 apart', () => {
  const kinds = [0, 3, 4, 16, 19, 20, 63, 64, 79, 80, 127, 128, 191, 192].map(
    (first) => packetKind([first]) ?? '-',
  );
  expect(kinds.join(' ')).toBe('stun stun - zrtp zrtp dtls dtls channel-data channel-data - - rtp rtp -');
  expect(packetKind(new Uint8Array())).toBeUndefined();
});

test('a packet goes to every view that accepts it, and otherwise to the parent', async () => {
  const { splitter, arrive } = await split();
  const views = ['stun', 'dtls', 'rtp', 'rtp'].map((kind) => splitter.view(only(kind)));
  const inboxes = [...views, splitter].map(inboxOf);
  await arrive(STUN, DTLS, RTP, OTHER);
  expect(inboxes.map(firsts)).toEqual([[STUN], [DTLS], [RTP], [RTP], [OTHER]]);
});

test('packets that came before a view move to it, in order and intact', async () => {
  const { splitter, arrive, far } = await split();
  await arrive([DTLS, 1], RTP, [DTLS, 2]);
  const dtls = inboxOf(splitter.view(only('dtls')));
  await arrive([DTLS, 3]);
  expect(dtls).toEqual([1, 2, 3].map((n) => ({ data: Uint8Array.of(DTLS, n), from: far.at })));
  const rest = inboxOf(splitter);
  await arrive(OTHER);
  expect(firsts(rest)).toEqual([RTP, OTHER]);
});

test('a view that is added while a packet is handled gets the waiting ones before any newer', async () => {
  const { splitter, arrive, near, far } = await split();
  await arrive([DTLS, 1]);
  const dtls = inboxOf(splitter.view(only('dtls')));
  near.socket.onDatagram(Uint8Array.of(DTLS, 2), far.at);
  await arrive();
  expect(dtls.map(({ data }) => data[1])).toEqual([1, 2]);
});

test.each([
  [2, 200, 128],
  [60_000, 10, 4],
])('of packets of %i bytes, only the newest wait', async (size, sent, kept) => {
  const { splitter, arrive } = await split();
  await arrive(...Array.from({ length: sent }, (_, i) => [DTLS, ...Array(size - 1).fill(i)]));
  const inbox = inboxOf(splitter.view(only('dtls')));
  await arrive();
  expect([inbox.length, inbox.at(-1).data[1]]).toEqual([kept, sent - 1]);
});

test('a view sends through the socket, and closing it leaves the others', async () => {
  const { splitter, arrive, near, far } = await split();
  const [view, parent] = [splitter.view(only('rtp')), inboxOf(splitter)];
  view.send(Uint8Array.of(1), far.at);
  await view.close();
  expect(view.send(Uint8Array.of(2), far.at)).toBe(false);
  await arrive(RTP);
  expect(far.inbox).toEqual([{ data: Uint8Array.of(1), from: near.at }]);
  expect(firsts(parent)).toEqual([RTP]);
});

test('a view that another closes during a delivery gets nothing more', async () => {
  const { splitter, arrive } = await split();
  const [first, second] = [splitter.view(only('rtp')), splitter.view(only('rtp'))];
  const inbox = inboxOf(second);
  first.onDatagram = () => second.close();
  await arrive(RTP);
  expect(inbox).toEqual([]);
});

test('every view hears of an unreachable peer and of the socket’s failure', async () => {
  const { splitter, network, near, far, settle } = await split();
  const view = Object.assign(splitter.view(only('rtp')), { onUnreachable: vi.fn(), onClose: vi.fn() });
  network.intercept(() => 'unreachable');
  splitter.send(Uint8Array.of(1), far.at);
  await settle();
  near.host.breakSockets();
  expect(view.onUnreachable.mock.calls).toMatchObject([[far.at, { code: 'unreachable' }]]);
  expect(view.onClose.mock.calls).toMatchObject([[{ code: 'socket-failed' }]]);
});
