export type PacketKind = 'stun' | 'zrtp' | 'dtls' | 'channel-data' | 'rtp';

/** RFC 7983 §7: the first byte tells apart the protocols that share a socket. RTCP counts as RTP. */
export function packetKind(data: Uint8Array): PacketKind | undefined {
  const first = data[0];
  if (first === undefined) return undefined;
  if (first <= 3) return 'stun';
  if (first >= 16 && first <= 19) return 'zrtp';
  if (first >= 20 && first <= 63) return 'dtls';
  if (first >= 64 && first <= 79) return 'channel-data';
  return first >= 128 && first <= 191 ? 'rtp' : undefined;
}
