import { record } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { simulatedWebRtc } from '../../support/simulated-webrtc.ts';

export const webRtcState = (peer) =>
  [...peer.getStats().values()].find(({ type }) => type === 'transport').webRtcState;

/**
 * Two members that both have a class, just after they have met. `alice` is the way from the side that offers.
 * Options: those of `meeting`, `webRtc`, and `quirks` and `each` (options of `join`), which list the offerer's first.
 */
export async function meetingWithWebRtc({ quirks = [], each = [], webRtc: conditions, ...options } = {}) {
  for (let seed = options.network?.seed ?? 1; ; seed += 1000) {
    const webRtc = simulatedWebRtc({ seed, ...conditions });
    const join = (at, { platform }) => ({
      rtcPeerConnection: webRtc.classFor(platform, quirks[at]),
      ...each[at],
    });
    const scene = await meeting({ ...options, network: { ...options.network, seed }, join });
    if (scene.rooms[0].id > scene.rooms[1].id) continue;
    const peers = [scene.alice, scene.bob];
    return {
      ...scene,
      webRtc,
      peers,
      platforms: scene.machines.map(({ platform }) => platform),
      events: peers.map((peer) => record(peer, 'path', 'state', 'close')),
      bothOn: (path, limit) => scene.network.until(() => peers.every((peer) => peer.path === path), limit),
    };
  }
}

/** The like, once both are on the data channel, and with no event recorded yet. */
export async function directMeeting(options) {
  const scene = await meetingWithWebRtc(options);
  await scene.bothOn('webrtc');
  await scene.network.run(100);
  for (const events of scene.events) events.length = 0;
  return scene;
}
