import { IN_LAB } from '../support/edge.ts';
import { expect, test } from './fixtures.ts';

/** What privacy extensions and policies leave of `RTCPeerConnection`, and what a peer's statistics then say. */
const BLOCKERS = {
  'is undefined': ['window.RTCPeerConnection = undefined', 'unsupported'],
  'throws when it is read': [
    `Object.defineProperty(window, 'RTCPeerConnection', { get() { throw new Error('No.'); } })`,
    'unsupported',
  ],
  'throws when it is made': [
    `window.RTCPeerConnection = function () { throw new DOMException('No.'); }`,
    'closed',
  ],
  'is no constructor': ['window.RTCPeerConnection = () => {}', 'closed'],
  'has no methods': ['window.RTCPeerConnection = class {}', 'closed'],
  'has methods that do nothing': [
    'window.RTCPeerConnection = function () { return new Proxy({}, { get: () => () => {}, set: () => true }); }',
    'closed',
  ],
  'throws from send': [`RTCDataChannel.prototype.send = () => { throw new DOMException('No.'); }`, 'closed'],
};

/** Runs in a page: two members, of which one offers and one answers. Gives what each sees once they have tried. */
async function meetIn({ edge, name }) {
  const rooms = await Promise.all([1, 2].map(() => globalThis.join(edge, name)));
  const peers = await Promise.all(rooms.map((room) => new Promise((resolve) => room.on('peer', resolve))));
  const stateOf = (peer) =>
    [...peer.getStats().values()].find(({ type }) => type === 'transport').webRtcState;
  const offerer = peers[rooms[0].id < rooms[1].id ? 0 : 1];
  for (const room of rooms) {
    room.on('error', reportError);
    room.channel('echo').handle((value) => value);
  }
  while (stateOf(offerer) === 'connecting') await new Promise(requestAnimationFrame);
  const answers = await Promise.all(peers.map((peer) => peer.channel('echo').request(peer.path)));
  const state = stateOf(offerer);
  await Promise.all(rooms.map((room) => room.close()));
  return { state, answers };
}

test('where RTCPeerConnection is blocked, pages stay on the edge with no error', async ({
  open,
  edgeWith,
  site,
}) => {
  const [{ url: edge }, page] = await Promise.all([
    edgeWith(`${IN_LAB} --allow-origin ${site}`),
    open({ webRtc: true }),
  ]);
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  for (const [name, [blocker, state]] of Object.entries(BLOCKERS)) {
    await page.reload();
    await page.evaluate(`${blocker}; undefined`);
    expect([name, await page.evaluate(meetIn, { edge, name }), errors]).toEqual([
      name,
      { state, answers: ['icefloe', 'icefloe'] },
      [],
    ]);
  }
});
