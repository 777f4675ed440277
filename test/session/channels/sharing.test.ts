// One slow line that many peers share.
import { expect, test } from 'vitest';
import { collect, record } from '../../support/agents.ts';
import { meeting, peerOf } from '../../support/rooms.ts';
import { simulatedWebRtc } from '../../support/simulated-webrtc.ts';

/** The first member is behind the line. `states` collects every change of state of any peer. */
async function behindLine(rate, homes, options) {
  const scene = await meeting({ homes, ...options });
  await scene.network.run(3000);
  scene.hosts[0].setLink({ rate });
  const states = scene.rooms.flatMap(({ peers }) => peers.map((peer) => record(peer, 'state')));
  return { ...scene, states, way: (from, to) => peerOf(scene.rooms[from], scene.rooms[to]) };
}

/** Each is who floods whom with datagrams, and who chats with whom meanwhile. */
test.each([
  ['a page floods one peer and chats with another', 'page', [0, 1], [0, 2]],
  ['a page floods the peer that it chats with', 'page', [0, 1], [0, 1]],
  ['a program on TCP floods one peer and chats with another', 'https-only', [0, 1], [0, 2]],
  ['a page is flooded by one peer while another chats', 'page', [1, 0], [2, 0]],
  ['a page is flooded by the peer that chats', 'page', [1, 0], [1, 0]],
])('when %s, the chat is prompt and nobody is doubted', async (_, home, flooding, [from, to]) => {
  const { network, rooms, way, states } = await behindLine(200_000, [home, 'page', 'page']);
  const delays = [];
  rooms[to].channel('chat').on('message', (sentAt) => delays.push(network.now - sentAt));
  for (let tick = 0; tick < 40 * 50; tick++) {
    way(...flooding).send(new Uint8Array(1100));
    if (tick % 50 === 25) void way(from, to).channel('chat').send(network.now);
    await network.run(20);
  }
  expect([delays.length, states.flat()]).toEqual([40, []]);
  expect(Math.max(...delays.slice(2))).toBeLessThan(300);
});

test('datagrams above the rate of a data channel do not hold up the values on it', async () => {
  const webRtc = simulatedWebRtc({ rate: 500_000 });
  const join = (_, { platform }) => ({ rtcPeerConnection: webRtc.classFor(platform) });
  const { network, alice, bob } = await meeting({ join });
  await network.until(() => alice.path === 'webrtc');
  const heard = collect(bob.channel('x'), 'message');
  for (let tick = 0; tick < 2000; tick++) {
    alice.send(new Uint8Array(1100));
    if (tick % 100 === 50) void alice.channel('x').send(tick);
    await network.run(10);
  }
  expect([heard.length, alice.path]).toEqual([20, 'webrtc']);
});

test.each([
  ['to', (other) => [other, 0]],
  ['from', (other) => [0, other]],
])(
  'five values that take 40 s in all arrive %s a page at 64 kbit/s, at nearly the rate of its line',
  async (_, ends) => {
    const { network, rooms, way, states } = await behindLine(64_000, Array(6).fill('page'));
    const heard = rooms.map((room) => collect(room.channel('x'), 'message'));
    for (let other = 1; other < 6; other++)
      void way(...ends(other))
        .channel('x')
        .send(new Uint8Array(64_000));
    await network.until(() => heard.flat().length === 5, { seconds: 55 });
    expect(states.flat()).toEqual([]);
  },
);

test('a page whose line is full wakes about as often for six peers as its line takes a packet', async () => {
  let wakes = 0;
  const counting = ({ platform }) => ({
    platform: {
      ...platform,
      setTimer: (delay, callback) => platform.setTimer(delay, () => callback(wakes++)),
    },
  });
  const join = (at, machine) => (at === 0 ? counting(machine) : {});
  const { network, rooms } = await behindLine(500_000, Array(7).fill('page'), { join });
  void rooms[0].channel('x').send(new Uint8Array(1e6));
  await network.run(2000);
  wakes = 0;
  await network.run(5000);
  expect(wakes / 5).toBeLessThan(3 * 52);
});
