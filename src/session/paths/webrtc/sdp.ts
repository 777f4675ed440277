// Takes from an `RTCPeerConnection`'s SDP the little that the peer needs, and makes SDP of that again.
import { parseCandidate } from '../../../ice/candidates/candidate.ts';
import type { Parameters, ShortCandidate } from './signals.ts';

const ATTRIBUTES = ['ice-ufrag', 'ice-pwd', 'setup', 'fingerprint'];

export function attributeOf(sdp: string, name: string): string {
  return new RegExp(`^a=${name}:(.+)`, 'm').exec(sdp)?.[1] ?? '';
}

export function parametersOf(sdp: string): Parameters {
  return ATTRIBUTES.map((name) => attributeOf(sdp, name)).join(' ');
}

/** A peer never writes SDP for us, so it cannot ask for media, or name an address that we have not checked. */
export function sdpOf(parameters: Parameters, mid: string, version: number): string {
  const words = parameters.split(' ');
  const values = [...words.slice(0, 3), words.slice(3).join(' ')];
  return [
    'v=0',
    `o=- 1 ${version} IN IP4 0.0.0.0`,
    's=-',
    't=0 0',
    `a=group:BUNDLE ${mid}`,
    'm=application 9 UDP/DTLS/SCTP webrtc-datachannel',
    'c=IN IP4 0.0.0.0',
    `a=mid:${mid}`,
    ...ATTRIBUTES.map((name, at) => `a=${name}:${values[at]}`),
    'a=ice-options:trickle',
    'a=sctp-port:5000',
    '',
  ].join('\r\n');
}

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
