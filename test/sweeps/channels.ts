// Two peers with values, requests and streams both ways, on a line that loses, repeats, reorders and fails.
import assert from 'node:assert/strict';
import { join } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { linkOf } from '../../src/session/peer/linked-peer.ts';
import { simulatedEdge } from '../support/simulated-edge.ts';
import { simulatedWebRtc } from '../support/simulated-webrtc.ts';
import { outcome, patterned } from '../support/streams.ts';
import { diceFor, randomHome } from './dice.ts';

const NAMES = ['a', 'b', 'c'];
const same = (bytes, from) => Buffer.compare(bytes, patterned(bytes.length, from)) === 0;

export async function sweepChannels(seed, log = () => {}) {
  const dice = diceFor(seed);
  const network = new SimulatedNetwork({ seed, delay: dice.between(1, 60) });
  const edge = await simulatedEdge(network, { port: 443 });
  const homes = [1, 2].map((number) => randomHome(network, dice, number));
  const hosts = homes.map(({ host }) => host);
  const webRtc = simulatedWebRtc({ seed, delay: network.conditions.delay });
  const hasWebRtc = seed % 2 === 0;
  const rooms = await network.until(
    Promise.all(
      hosts.map((platform) =>
        join(edge.url, 'lobby', { platform, rtcPeerConnection: hasWebRtc && webRtc.classFor(platform) }),
      ),
    ),
  );
  await network.until(() => rooms.every(({ peers }) => peers.length === 1));
  const peers = rooms.map((room) => room.peers[0]);
  const sometimes = (most) => (dice.chance(0.6) ? dice.between(0, most) : 0);
  Object.assign(network.conditions, {
    loss: sometimes(0.2),
    duplication: sometimes(0.2),
    reordering: sometimes(0.3),
    jitter: sometimes(30),
  });
  webRtc.loss = network.conditions.loss;
  if (dice.chance(0.5)) hosts[0].setLink({ rate: dice.between(1e6, 20e6), queue: dice.between(5, 200) });
  const tell = (...what) => log(Math.round(network.now), ...what);
  tell(
    homes.map(({ kind }) => kind),
    network.conditions,
  );

  const pause = (most) => new Promise((resolve) => edge.host.setTimer(dice.between(0, most), resolve));
  const size = () => Math.floor(dice.pick([0, 10, 2000, 40_000, 300_000]) * dice.between(0, 1));
  /** Every promise that the application holds. All must settle. */
  const work = [];
  const failures = [];
  const track = (promise) => work.push(promise.catch((error) => failures.push(error)));
  const [sent, heard] = [0, 1].map(() => peers.map(() => ({ a: [], b: [], c: [] })));
  const directions = [];

  for (const [side, peer] of peers.entries()) {
    for (const name of NAMES) {
      peer
        .channel(name)
        .on('message', ({ serial, bytes }) => heard[side][name].push(same(bytes, serial) && serial));
      peer.channel(name).handle((value) => pause(100).then(() => value));
    }
    peer.on('state', (state) => tell(side, state));
    peer.on('path', (path) => tell(side, path));
    peer.on('stream', ({ metadata: [forth, back], readable, writable }) => {
      track(read(directions[forth], readable));
      if (back !== null) track(write(directions[back], writable));
    });
  }

  /** One direction of a stream: its size, and where the writer aborts or the reader cancels, if either does. */
  function plan() {
    const length = size();
    const place = () => (dice.chance(0.2) ? dice.upTo(length) : Infinity);
    return directions.push({ id: directions.length, length, abortAt: place(), cancelAt: place() }) - 1;
  }

  async function write(direction, writable) {
    const { id, length, abortAt } = direction;
    const writer = writable.getWriter();
    const writeAll = async () => {
      for (let at = 0; at < Math.min(length, abortAt); ) {
        const count = Math.min(1 + size(), length - at);
        await writer.write(patterned(count, id + at));
        at += count;
        if (dice.chance(0.2)) await pause(200);
      }
      await (abortAt <= length ? writer.abort() : writer.close());
    };
    direction.written = await outcome(writeAll());
  }

  async function read(direction, readable) {
    const reader = readable.getReader();
    for (let at = 0; at < direction.cancelAt; ) {
      const next = await reader.read().catch(({ code }) => ({ code }));
      if (!next.value) {
        direction.read = next.code ?? at;
        return;
      }
      assert.ok(same(next.value, direction.id + at), `Direction ${direction.id} has wrong bytes at ${at}.`);
      at += next.value.length;
      if (dice.chance(0.02)) await pause(500);
    }
    direction.read = 'cancelled';
    await outcome(reader.cancel());
  }

  let serial = 0;
  const requests = [];
  const ACTIONS = {
    value(side, name = dice.pick(NAMES)) {
      sent[side][name].push(++serial);
      track(rooms[side].channel(name).send({ serial, bytes: patterned(size(), serial) }));
    },
    request(side, own = ++serial) {
      const asking = peers[side].channel(dice.pick(NAMES)).request(own);
      requests.push(outcome(asking.then((response) => assert.equal(response, own))));
    },
    openStream(side, [forth, back] = [plan(), plan()]) {
      const { readable, writable } = peers[side].openStream('both', { metadata: [forth, back] });
      track(write(directions[forth], writable));
      track(read(directions[back], readable));
    },
    sendStream(side, forth = plan()) {
      const direction = Object.assign(directions[forth], { abortAt: Infinity });
      const blob = new Blob([patterned(direction.length, forth)]);
      const sending = outcome(peers[side].sendStream('one', blob, { metadata: [forth, null] }));
      track(sending.then((written) => Object.assign(direction, { written })));
    },
  };
  const OUTAGES = {
    async blackout() {
      const stop = network.intercept(() => 'drop');
      await network.run(dice.between(100, 8000));
      stop();
    },
    cut: () => dice.pick(hosts).cutConnections(),
    edgeRestart: () => edge.restart(),
    iceRestart: () => dice.pick(peers).restartIce(),
    ...(hasWebRtc && {
      async oneWayCut(from = dice.pick(hosts)) {
        webRtc.cut.add(from);
        await network.run(dice.between(100, 8000));
        webRtc.cut.delete(from);
      },
      channelClosed: () => dice.pick([undefined, ...webRtc.open()])?.close(),
    }),
  };

  for (let [steps, outages] = [10 + dice.upTo(30), dice.upTo(2)]; steps > 0; steps--) {
    ACTIONS[dice.pick(['value', 'value', ...Object.keys(ACTIONS)])](dice.upTo(1));
    if (dice.chance(0.5)) await network.run(dice.between(0, 200));
    if (outages === 0 || !dice.chance(0.1)) continue;
    const outage = dice.pick(Object.keys(OUTAGES));
    tell(outage);
    await OUTAGES[outage]();
    outages--;
  }

  // One side may close in the middle of it all.
  const closer = dice.chance(0.4) ? dice.upTo(1) : undefined;
  const closeReason =
    closer === undefined ? undefined : new Promise((resolve) => peers[closer].on('close', resolve));
  if (closeReason) track(rooms[closer].close());
  tell('closer', closer);
  for (let count = 0; count < work.length; ) {
    count = work.length;
    await network.until(Promise.all([...work, ...requests]), { seconds: 600 }).finally(() =>
      tell(
        'unsettled',
        directions.filter((each) => !('written' in each && 'read' in each)),
      ),
    );
    await network.run(3000);
  }
  assert.deepEqual(failures, []);

  const isWhole = (side) => NAMES.every((name) => heard[1 - side][name].length >= sent[side][name].length);
  const mustBeWhole = [0, 1].filter((side) => closer === undefined || side === closer);
  if (!(await closeReason)) await network.until(() => mustBeWhole.every(isWhole));
  for (const side of [0, 1]) {
    for (const name of NAMES) {
      const got = heard[1 - side][name];
      assert.deepEqual(got, sent[side][name].slice(0, got.length));
    }
  }
  for (const direction of directions) {
    const { length, abortAt, cancelAt, written, read } = direction;
    const story = JSON.stringify(direction);
    if (typeof read === 'number') assert.ok(read === length && abortAt > length, story);
    if (written === 'resolved' && abortAt > length && cancelAt > length) assert.equal(read, length, story);
    if (closer === undefined && abortAt > length && cancelAt > length)
      assert.equal(written, 'resolved', story);
  }
  for (const result of await Promise.all(requests))
    assert.ok(result === 'resolved' || (closeReason && result === 'closed'), result);

  if (closer === undefined) {
    // What stays of the transport is a stream each way for each channel that was used.
    const isClean = ({ channels: { transport } }) =>
      transport.streams.size <= 2 * NAMES.length && transport.stats.bytesInFlight === 0;
    await network.until(() => peers.every((peer) => isClean(linkOf.get(peer))));
  }
  await network.until(Promise.all(rooms.map((room) => room.close())));
  for (const host of hosts) assert.deepEqual(host.resources, { timers: 0, sockets: 0, connections: 0 });
  assert.equal(webRtc.open().length, 0);
}
