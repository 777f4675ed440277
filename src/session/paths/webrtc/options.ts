// The option that turns data channels on and off, and the STUN servers that they use.
import { formatEndpoint } from '../../../net/endpoint.ts';
import type { RtcPeerConnectionClass } from '../../../net/rtc.ts';
import type { ServerUrl } from '../../../stun/server-url.ts';
import { invalidArgument } from '../../../support/error.ts';

export interface WebRtcOptions {
  /**
   * With `false`, no `RTCPeerConnection` is made, and a page's data stays on the edge. A page uses its own class
   * unless set, and Node has none unless it is given one.
   */
  readonly rtcPeerConnection?: boolean | RtcPeerConnectionClass;
}

export function checkWebRtcOptions({ rtcPeerConnection: given }: WebRtcOptions): WebRtcOptions {
  if (['undefined', 'boolean', 'function'].includes(typeof given)) return { rtcPeerConnection: given };
  throw invalidArgument('rtcPeerConnection must be false, or an RTCPeerConnection class.');
}

/** Where those servers tell a UDP socket its mapped address. */
export function stunUrlsOf(servers: readonly ServerUrl[]): string[] {
  return servers
    .filter(({ transport }) => transport === 'udp')
    .map(({ host, port }) => `stun:${formatEndpoint({ address: host, port })}`);
}
