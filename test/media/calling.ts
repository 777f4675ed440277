import { collect } from '../support/agents.ts';
import { meeting } from '../support/rooms.ts';
import { carries, simulatedMedia, watchStreams } from '../support/simulated-media.ts';

/** A meeting in which `take(at)` gives a member's call, with its live `streams` and its `errors`. */
export async function calling(options) {
  const scene = await meeting(options);
  const media = simulatedMedia();
  function take(at, peers = scene.rooms[at]) {
    const call = media.callOf(scene.machines[at].platform, peers);
    return Object.assign(call, { streams: watchStreams(call), errors: collect(call, 'error') });
  }
  /** Waits until a call plays just these streams. */
  const plays = (call, ...sent) =>
    scene.network.until(
      () =>
        call.streams.size === sent.length &&
        sent.every((stream) => [...call.streams].some((remote) => carries(remote.stream, stream))),
    );
  return { ...scene, media, take, plays };
}

export const codesOf = ({ errors }) => errors.map(({ code }) => code);
