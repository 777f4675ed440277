import { expect, test, vi } from 'vitest';
import { dial, join } from '../../../src/entries/index.ts';
import { addHome, collect } from '../../support/agents.ts';
import { hosting } from '../../support/invites.ts';
import { allConnected, meeting } from '../../support/rooms.ts';
import { outcome } from '../../support/streams.ts';
import { meetingWithWebRtc } from '../paths/setup.ts';

const ofKind = (decisions, kind) => decisions.filter((decision) => decision.kind === kind);

test('a room tells each state of a link, with its peer and a reason', async () => {
  const { network, edge, rooms } = await meeting();
  const decisions = collect(rooms[0], 'decision');
  const visitor = await network.until(join(edge.url, 'lobby', { platform: addHome(network, 'page', 9) }));
  await network.until(() => allConnected([...rooms, visitor]));
  await edge.restart();
  await network.until(() => ofKind(decisions, 'relay').length > 0);
  await network.run(5000);
  await network.until(visitor.close());
  await network.run(1000);
  const states = ofKind(decisions, 'state').filter(({ peerId }) => peerId === visitor.id);
  expect(states.map(({ to }) => to)).toEqual([
    'handshaking',
    'opening',
    'open',
    'reconnecting',
    'open',
    'draining',
    'closed',
  ]);
  expect(ofKind(decisions, 'rejoin')).toHaveLength(1);
  for (const decision of decisions)
    expect(decision).toMatchObject({
      reason: expect.stringMatching(/^[A-Z].*\.$/),
      timestamp: expect.any(Number),
    });
});

test('a restart is told once at each end, with who began it', async () => {
  const { network, rooms, alice } = await meeting();
  const decisions = rooms.map((room) => collect(room, 'decision'));
  alice.restartIce();
  await network.run({ seconds: 20 });
  expect(decisions.map((each) => ofKind(each, 'restart').map(({ reason }) => reason))).toEqual([
    ['The application has asked for it.'],
    ['The peer has restarted.'],
  ]);
});

test('a change of path is told', async () => {
  const { rooms, bothOn } = await meetingWithWebRtc();
  const decisions = collect(rooms[0], 'decision');
  await bothOn('webrtc');
  expect(ofKind(decisions, 'path')).toMatchObject([{ to: 'webrtc', peerId: rooms[1].id }]);
});

test('a link that another replaces is told', async () => {
  const { network, rooms, machines, announced } = await meeting();
  const decisions = collect(rooms[0], 'decision');
  machines[0].sleep();
  await network.run({ seconds: 120 });
  machines[0].cut();
  machines[0].resume();
  await network.until(() => announced[0].length === 2);
  expect(ofKind(decisions, 'replace')).toMatchObject([{ peerId: rooms[1].id }]);
});

test('a host tells why it drops an offer', async () => {
  const { network, hosted, access, visit } = await hosting({ host: { maxGuests: 1 } });
  await visit();
  const decisions = collect(hosted, 'decision');
  expect(await network.until(outcome(dial(hosted.invite, access('open'))))).toBe('host-full');
  expect(decisions[0]).toMatchObject({ kind: 'drop-offer', reason: expect.stringContaining('guest limit') });
});

test('without a listener no decision is recorded, or kept for one', async () => {
  const { network, rooms, machines, alice } = await meeting();
  await network.run(5000);
  const clock = vi.spyOn(machines[0].platform, 'unixTime');
  alice.restartIce();
  expect(clock).not.toHaveBeenCalled();
  const decisions = collect(rooms[0], 'decision');
  await network.run(0);
  expect(decisions).toEqual([]);
});

test('a peer has the public members and no others', async () => {
  const { alice } = await meeting();
  const prototype = Object.getPrototypeOf(alice);
  expect(Object.getPrototypeOf(prototype)).toBe(Object.prototype);
  expect([alice, prototype].flatMap(Object.getOwnPropertyNames).sort().join(' ')).toBe(
    'channel close closed constructor getIceConfiguration getStats getWebRtcStats handshakeHash id identity maxMessageSize maxValueSize metadata on openStream path restartIce role roundTripTime route send sendStream state supportsChannels',
  );
});
