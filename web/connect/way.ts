// The three ways on which a page's data reaches a peer.
import type { Peer, TransportStats } from 'icefloe';

export type Way = 'direct' | 'udp' | 'websocket';

export function transportOf(peer: Peer): TransportStats | undefined {
  return [...peer.getStats().values()].find((stats) => stats.type === 'transport');
}

/** How this page reaches the edge, whether or not the peer's data passes there. */
export function wayToEdge(peer: Peer): Exclude<Way, 'direct'> {
  return transportOf(peer)?.edgeTransport === 'udp' ? 'udp' : 'websocket';
}

export function wayTo(peer: Peer): Way {
  return peer.path === 'webrtc' ? 'direct' : wayToEdge(peer);
}
