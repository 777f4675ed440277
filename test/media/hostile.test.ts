import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isAllowedCandidate, isWellFormed } from '../../src/media/signals.ts';
import { peerOf } from '../support/rooms.ts';
import { CANDIDATE, streamOf } from '../support/simulated-media.ts';
import { calling, codesOf } from './calling.ts';

const SLOT = 'm=audio 9\r\nm=video 9\r\n';
const OFFER = `o=0 1\r\n${SLOT}`;
const listing = (id, more) => ({ id, label: 'camera', tracks: [0, 1], ...more });

/** The first member has a call. The second writes its signals by hand, and is the one that offers. */
async function underAttack() {
  const scene = await calling({ homes: ['page', 'page', 'page'] });
  const { network, rooms, take } = scene;
  const [victim, channel, heard] = [take(0), peerOf(rooms[1], rooms[0]).channel('icefloe/media'), []];
  channel.on('message', (signal) => heard.push(signal));
  const say = (content) => void channel.send({ version: 1, from: 2, to: heard.at(-1)?.from, ...content });
  say({});
  await network.until(() => heard.length);
  return { ...scene, victim, heard, say };
}

test.each([
  ['nine streams', { streams: Array.from({ length: 9 }, (_, id) => listing(id)) }],
  ['a long label', { streams: [listing(1, { label: 'x'.repeat(257) })] }],
  ['five tracks', { streams: [listing(1, { tracks: [0, 1, 2, 3, 4] })] }],
  ['a track beyond the last slot', { streams: [listing(1, { tracks: [32] })] }],
  ['a listing that is null', { streams: [null] }],
  ['a large description', { sdp: OFFER + 'a=x\r\n'.repeat(60_000) }],
  ['seventeen slots', { sdp: OFFER + SLOT.repeat(16) }],
  ['a data channel', { sdp: `${OFFER}m=application 9\r\n` }],
  ['a session that is no number', { from: 'me' }],
])('a signal with %s ends the media with that peer alone', async (_what, content) => {
  const { network, rooms, media, victim, say, take, plays } = await underAttack();
  say(content);
  say({ from: 3 });
  say({ sdp: OFFER, streams: [listing(1)] });
  await network.run({ seconds: 30 });
  expect([codesOf(victim), media.made.length, rooms[0].peers.length]).toEqual([['protocol-violation'], 0, 2]);
  const sent = streamOf('video');
  take(2).publish('camera', sent);
  await plays(victim, sent);
});

test('a signal of another version is ignored', async () => {
  const { network, victim, say } = await underAttack();
  say({ version: 2, streams: 'anything' });
  await network.run(1000);
  expect(codesOf(victim)).toEqual([]);
});

test('a flood of offers and streams is acted on at a bounded rate', async () => {
  const { network, media, victim, heard, say } = await underAttack();
  let streams = 0;
  victim.on('stream', () => streams++);
  say({ sdp: OFFER, candidate: CANDIDATE });
  await network.until(() => media.made[0]?.connectionState === 'connected');
  for (let count = 0; count < 2000; count++) {
    say({ sdp: OFFER, restart: true, streams: [listing(count)] });
    await network.run(10);
  }
  expect(media.made[0].exchanges).toBeLessThanOrEqual(16 + 20 / 5);
  expect(streams).toBeGreaterThan(50);
  expect(streams).toBeLessThanOrEqual(100 + 20 * 10);
  const before = heard.length;
  for (let from = 3; from < 2000; from++) {
    say({ from, sdp: OFFER });
    await network.run(10);
  }
  expect(media.made.length).toBeLessThanOrEqual(1 + 5);
  expect(heard.length - before).toBeLessThanOrEqual(20 * 10 + 20);
});

test('the browser is given 64 candidates for a description, and none from inside it', async () => {
  const { network, media, say } = await underAttack();
  say({ sdp: `${OFFER}a=${CANDIDATE}\r\n a=${CANDIDATE}\r\na= CANDIDATE\r\n m=application 9\r\n` });
  for (let count = 0; count < 200; count++) {
    say({ candidate: CANDIDATE });
    await network.run(20);
  }
  expect(media.made[0].candidates).toHaveLength(64);
  expect(media.made[0].remoteDescription.sdp).not.toMatch(/candidate|^m=application/im);
});

test('a description that the browser refuses is reported, and its connection is closed', async () => {
  const { network, media, victim, say } = await underAttack();
  say({ sdp: SLOT });
  await network.run(1000);
  expect([codesOf(victim), media.made.length, media.open().length]).toEqual([['invalid-sdp'], 1, 0]);
});

test.each([
  ['192.0.2.1 5000', true],
  ['2001:db8::1 5000', true],
  ['0b6c1d9e-7f1a-4c57-9d0e-3a8f5b2c6e41.local 5000', true],
  ['192.0.2.1 53', false],
  ['tracker.example 5000', false],
  ['169.254.169.254 5000', false],
  ['FE80::1 5000', false],
  ['::ffff:169.254.169.254 5000', false],
  ['::ffff:a9fe:a9fe 5000', false],
  ['192.0.2.1 5000 typ host\r\na=candidate:2 1 udp 1 tracker.example 53', false],
])('a candidate at %j may be checked: %s', (place, isAllowed) => {
  expect(isAllowedCandidate(`candidate:1 1 udp 1 ${place} typ host`)).toBe(isAllowed);
});

test('no value makes the check of a signal throw', () => {
  const field = fc.oneof(
    fc.jsonValue(),
    fc.array(fc.record({ id: fc.nat(), label: fc.string(), tracks: fc.jsonValue() })),
  );
  const signal = fc.record(
    { from: fc.nat(), streams: field, sdp: field, candidate: field },
    { requiredKeys: ['from'] },
  );
  fc.assert(
    fc.property(signal, (value) => typeof isWellFormed(value) === 'boolean'),
    { seed: 1, numRuns: 500 },
  );
});
