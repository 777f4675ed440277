// Shortens an `RTCPeerConnection`'s candidates for the peer, and makes lines of SDP of them again.
import { parseCandidate } from '../../../ice/candidates/candidate.ts';
import type { ShortCandidate } from './signals.ts';

/** Undefined unless it is a candidate for UDP. */
export function shortenCandidate(line: string): ShortCandidate | undefined {
  try {
    const { protocol, priority, address, port, type } = parseCandidate(line);
    return protocol === 'udp' ? [priority, address, port, type].join(' ') : undefined;
  } catch {
    return undefined;
  }
}

/** Each has a foundation of its own, so that no check waits for another. */
export function candidateLineOf(candidate: ShortCandidate, foundation: number): string {
  const line = `candidate:${foundation} 1 udp ${candidate.replace(/\w+$/, 'typ $&')}`;
  return line.endsWith('host') ? line : `${line} raddr 0.0.0.0 rport 0`;
}
