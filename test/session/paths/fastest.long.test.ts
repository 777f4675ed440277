// The choice between the direct path and the relay by their speed.
import { expect, test } from 'vitest';
import { NO_LOAD } from '../../../src/session/paths/load-meter.ts';
import { choosePath } from '../../../src/session/paths/path-choice.ts';
import { limitLinks, MiB, patterned, sha256, sinksOn, source } from '../../support/streams.ts';
import { directMeeting, meetingWithWebRtc, webRtcState } from './setup.ts';

const path = (leastRoundTrip = 40) => ({ working: true, leastRoundTrip });
const FACTS = { policy: 'fastest', agent: path(), direct: path(), isHeld: false, mayTry: true };
const HELD_BACK = { backlogTime: 2000, rate: 100, losses: 3, packets: 200 };
const [DIRECT, TRIAL, FASTER] = [
  { kind: 'direct' },
  { kind: 'trial', directRate: 100 },
  { kind: 'faster', directRate: 100 },
];

test.for([
  ['a backlog on a path that loses packets', DIRECT, HELD_BACK, {}, 'trial'],
  ['a short one', DIRECT, { ...HELD_BACK, backlogTime: 1500 }, {}, 'direct'],
  ['one with the few losses of a full line', DIRECT, { ...HELD_BACK, packets: 10_000 }, {}, 'direct'],
  ['one soon after a trial that failed', DIRECT, HELD_BACK, { mayTry: false }, 'direct'],
  ['one with the policy direct', DIRECT, HELD_BACK, { policy: 'direct' }, 'direct'],
  ['a long round trip', DIRECT, {}, { direct: path(130) }, 'far'],
  ['the same with the policy direct', DIRECT, {}, { direct: path(130), policy: 'direct' }, 'direct'],
  ['a trial that is twice as fast', TRIAL, { backlogTime: 1000, rate: 201 }, {}, 'faster'],
  ['one that is not yet', TRIAL, { backlogTime: 1000, rate: 199 }, {}, 'trial'],
  ['one that has had its time', TRIAL, { backlogTime: 3000, rate: 199 }, {}, 'direct'],
  [
    'one whose bursts are too short to judge',
    TRIAL,
    { age: 6250, backlogTime: 250, rate: 500 },
    {},
    'direct',
  ],
  ['a relay that is still faster', FASTER, { backlogTime: 9000, rate: 150 }, {}, 'faster'],
  ['one that no longer is', FASTER, { backlogTime: 9000, rate: 90 }, {}, 'direct'],
  ['nothing more to send', FASTER, { idleTime: 2000 }, {}, 'direct'],
])('%s', ([, present, load, facts, kind]) => {
  expect(choosePath(present, { ...FACTS, ...facts, load: { ...NO_LOAD, ...load } }).kind).toBe(kind);
});

async function lossyDirect(lineRate, turn) {
  const scene = await directMeeting({ webRtc: { rate: 1e6 }, edge: { pageUdp: true, turn } });
  scene.webRtc.loss = 0.02;
  limitLinks(scene.hosts, lineRate);
  return { ...scene, sinks: sinksOn(scene.bob) };
}

test('a stream leaves a direct path that loses packets for a faster relay, and the peer returns once it is idle', async () => {
  const { network, alice, bob, sinks, events, webRtc } = await lossyDirect(10e6);
  const sent = alice.sendStream('file', source(10 * MiB));
  await network.run(5000);
  expect([alice.path, webRtcState(alice)]).toEqual(['icefloe', 'slow']);
  // The receiver stays direct, and its acknowledgements return by the relay all the same.
  const { send } = webRtc.made[1].channel;
  const relayed = () =>
    [...bob.getStats().values()].reduce((sum, { packetsSent = 0 }) => sum + packetsSent, 0);
  let [direct, before] = [0, relayed()];
  webRtc.made[1].channel.send = (data) => send(data, direct++);
  await network.until(sent, 10_000);
  expect([await sinks[0].hash, direct < (relayed() - before) / 5]).toEqual([
    sha256(patterned(10 * MiB)),
    true,
  ]);
  await network.run(2500);
  expect(events).toEqual([
    [
      ['path', 'icefloe'],
      ['path', 'webrtc'],
    ],
    [],
  ]);
});

test('where the relay is no faster, trials are short and grow rare', async () => {
  const { network, edge, alice, sinks, events } = await lossyDirect(1.2e6);
  alice.sendStream('file', source()).catch(() => {});
  await network.run(240_000);
  expect([alice.path, events[0].length <= 10, events[0].length >= 4]).toEqual(['webrtc', true, true]);
  expect(edge.turn.counters.bytesToPeers / sinks[0].bytes).toBeLessThan(0.08);
});

test("where the relay's limit on bandwidth makes it faster only for a moment, trials grow rare too", async () => {
  const { network, alice, events } = await lossyDirect(10e6, { limits: { bandwidth: 110_000 } });
  alice.sendStream('file', source()).catch(() => {});
  await network.run(120_000);
  expect(events[0].length).toBeGreaterThanOrEqual(2);
  expect(events[0].length).toBeLessThanOrEqual(8);
});

test('a transfer that fills the queue to the edge does not make a far data channel look near', async () => {
  const { network, hosts, alice, bob, events } = await meetingWithWebRtc({
    webRtc: { delay: 100, rate: 1e6 },
  });
  await network.run(10_000);
  hosts[0].setLink({ rate: 1e6, queue: 200 });
  sinksOn(alice);
  await network.until(bob.sendStream('file', source(3 * MiB)));
  await network.run(60_000);
  expect([events, webRtcState(alice)]).toEqual([[[], []], 'slow']);
});
