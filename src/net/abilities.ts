// What a platform can do, by the names of the questions that the engine asks.
import type { Platform } from './platform.ts';

export interface Abilities {
  /** It reaches STUN and TURN servers over UDP and TCP. Otherwise it has only WebSockets. */
  readonly plainTransports: boolean;
  /** An agent has candidates of its own. Otherwise it needs a relay, and has no route without one. */
  readonly hostCandidates: boolean;
  /** An `RTCPeerConnection` is a browser's, which asks no STUN server that it was not given. */
  readonly browserWebRtc: boolean;
  /** A timer is late only when the program is busy. A page's are also late whenever it is hidden. */
  readonly punctualTimers: boolean;
}

export function abilitiesOf({ bind, watchPage }: Platform): Abilities {
  const hasSockets = bind !== undefined;
  return {
    plainTransports: hasSockets,
    hostCandidates: hasSockets,
    browserWebRtc: !hasSockets,
    punctualTimers: watchPage === undefined,
  };
}
