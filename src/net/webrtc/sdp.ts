// Takes from an `RTCPeerConnection`'s SDP the little that the other end needs, and makes SDP of that again.

/** The values of the SDP attributes `ice-ufrag`, `ice-pwd`, `setup` and `fingerprint`, with spaces between. */
export type Parameters = string;

/** Five words that cannot break a line of SDP. The browser judges the rest. */
export const PARAMETERS_PATTERN = /^[\w+/]+ [\w+/]+ \w+ [\w-]+ [\w:]+$/;

const ATTRIBUTES = ['ice-ufrag', 'ice-pwd', 'setup', 'fingerprint'];

export function attributeOf(sdp: string, name: string): string {
  return new RegExp(`^a=${name}:(.+)`, 'm').exec(sdp)?.[1] ?? '';
}

export function parametersOf(sdp: string): Parameters {
  return ATTRIBUTES.map((name) => attributeOf(sdp, name)).join(' ');
}

/** The other end never writes SDP for us, so it cannot ask for media, or name an address that we have not checked. */
export function sdpOf(parameters: Parameters, mid: string, version: number, isLite = false): string {
  const words = parameters.split(' ');
  const values = [...words.slice(0, 3), words.slice(3).join(' ')];
  return [
    'v=0',
    `o=- 1 ${version} IN IP4 0.0.0.0`,
    's=-',
    't=0 0',
    ...(isLite ? ['a=ice-lite'] : []),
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
