// A candidate as it is signalled, and its SDP line.
import { canonicalAddress, familyOf, wildcardAddress } from '../../net/address.ts';
import { IcefloeError, quote } from '../../support/error.ts';

export type CandidateType = 'host' | 'srflx' | 'prflx' | 'relay';
export type TcpType = 'active' | 'passive' | 'so';

/** The fields of `RTCIceCandidate`, with null for what a line leaves out. */
export interface Candidate {
  readonly foundation: string;
  /** `rtp` for component 1, `rtcp` for 2, and null for the others. */
  readonly component: 'rtp' | 'rtcp' | null;
  /** From 1 to 256. */
  readonly componentId: number;
  /** In lower case. Agents use `udp` and `tcp`, and ignore the rest. */
  readonly protocol: string;
  readonly priority: number;
  /** An IP address in its canonical spelling, or a name. */
  readonly address: string;
  readonly port: number;
  /** Agents ignore a type that is none of the four. */
  readonly type: CandidateType | (string & {});
  readonly tcpType: TcpType | null;
  readonly relatedAddress: string | null;
  readonly relatedPort: number | null;
  readonly usernameFragment: string | null;
  /** The line's other names and values, such as `generation 0`, in order. */
  readonly extensions: readonly (readonly [name: string, value: string])[];
}

type RequiredField = 'foundation' | 'protocol' | 'priority' | 'address' | 'port' | 'type';

/** What a line needs. The component is 1 unless set. */
export type CandidateFields = Pick<Candidate, RequiredField> & Partial<Omit<Candidate, RequiredField>>;

/** Stands for a port that there is none of yet (RFC 6544 §4.5), or that is not told (RFC 8839 §5.1). */
export const DISCARD_PORT = 9;

const MAX_LINE_LENGTH = 1024;
const TCP_TYPES: readonly TcpType[] = ['active', 'passive', 'so'];

export function completeCandidate(fields: CandidateFields): Candidate {
  const componentId = fields.componentId ?? (fields.component === 'rtcp' ? 2 : 1);
  return {
    foundation: fields.foundation,
    component: componentId === 1 ? 'rtp' : componentId === 2 ? 'rtcp' : null,
    componentId,
    protocol: fields.protocol,
    priority: fields.priority,
    address: fields.address,
    port: fields.port,
    type: fields.type,
    tcpType: fields.tcpType ?? null,
    relatedAddress: fields.relatedAddress ?? null,
    relatedPort: fields.relatedPort ?? null,
    usernameFragment: fields.usernameFragment ?? null,
    extensions: fields.extensions ?? [],
  };
}

/** @internal Whether checks would make no difference between the two. */
export function sameCandidate(a: Candidate, b: Candidate): boolean {
  return (
    a.port === b.port &&
    a.address === b.address &&
    a.componentId === b.componentId &&
    a.protocol === b.protocol &&
    a.tcpType === b.tcpType &&
    a.type === b.type
  );
}

/**
 * Reads the candidate attribute of RFC 8839 §5.1, with or without `a=` and `candidate:`.
 * Throws `invalid-candidate`, with the cause.
 */
export function parseCandidate(line: string): Candidate {
  const invalid = (why: string): IcefloeError =>
    new IcefloeError('invalid-candidate', `${quote(String(line))} is not a valid ICE candidate: ${why}.`);
  const whole = (name: string, text: string, min: number, max: number): number => {
    if (/^\d{1,10}$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw invalid(`its ${name} must be a number from ${min} to ${max}`);
  };
  const host = (text: string): string => {
    const address = readHost(text);
    if (address) return address;
    throw invalid(`${quote(text)} is not an IP address or a hostname`);
  };
  if (typeof line !== 'string') throw invalid('it must be a string');
  if (line.length > MAX_LINE_LENGTH) throw invalid(`it is longer than ${MAX_LINE_LENGTH} characters`);
  const text = line.trim().replace(/^(a=)?(candidate:\s*)?/i, '');
  if (/[^\t -~]/.test(text))
    throw invalid('it contains a line break or a character that is not printable ASCII');
  const words = text.split(/\s+/);
  // Some cameras leave the foundation empty.
  if (words[5]?.toLowerCase() === 'typ' && /^[a-z]/i.test(words[1] ?? '')) words.unshift('0');
  const [
    foundation = '',
    component = '',
    protocol = '',
    priority = '',
    address = '',
    port = '',
    typ,
    type,
    ...rest
  ] = words;
  if (typ?.toLowerCase() !== 'typ' || !type) {
    throw invalid('it needs a foundation, component, transport, priority, address, port, "typ" and type');
  }
  const named = Array.from({ length: Math.ceil(rest.length / 2) }, (_, i): [string, string] => [
    rest[2 * i] ?? '',
    rest[2 * i + 1] ?? '',
  ]);
  const take = (wanted: string): string | undefined => {
    const index = named.findIndex(([name]) => name.toLowerCase() === wanted);
    return (index >= 0 && named.splice(index, 1)[0]?.[1]) || undefined;
  };
  const [relatedAddress, relatedPort, tcpType] = [
    take('raddr'),
    take('rport'),
    take('tcptype')?.toLowerCase(),
  ];
  return completeCandidate({
    foundation,
    componentId: whole('component', component, 1, 256),
    protocol: protocol.toLowerCase(),
    // RFC 8445 stops at 2³¹ - 1, but deployed agents use all 32 bits.
    priority: whole('priority', priority, 0, 2 ** 32 - 1),
    address: host(address),
    port: whole('port', port, 0, 65535),
    type: type.toLowerCase(),
    tcpType: TCP_TYPES.find((known) => known === tcpType),
    // No check uses the related address, so one that cannot be read does not cost the candidate.
    relatedAddress: relatedAddress && readHost(relatedAddress),
    relatedPort:
      /^\d{1,5}$/.test(relatedPort ?? '') && Number(relatedPort) <= 65535 ? Number(relatedPort) : null,
    usernameFragment: take('ufrag'),
    extensions: named,
  });
}

function readHost(text: string): string | undefined {
  const isName = /^[\w.-]{1,253}$/.test(text) && !/^[\d.]+$/.test(text);
  return canonicalAddress(text.replace(/^\[(.*)\]$/, '$1')) ?? (isName ? text : undefined);
}

/** The line as `RTCIceCandidate.candidate` has it, without `a=`. Throws if a field would break the line. */
export function formatCandidate(fields: CandidateFields): string {
  // RFC 8839 §5.1 demands a related address of these, and strict parsers refuse a line without one.
  const needsRelated = /^(srflx|prflx|relay)$/.test(fields.type) && /^(udp|tcp)$/i.test(fields.protocol);
  if (!needsRelated) return formatExactly(fields);
  return formatExactly({
    ...fields,
    relatedAddress: fields.relatedAddress ?? wildcardAddress(familyOf(String(fields.address))),
    relatedPort: fields.relatedPort ?? DISCARD_PORT,
  });
}

/** Like `formatCandidate`, but adds nothing, so that `parseCandidate` gives the same fields back. */
export function formatExactly(fields: CandidateFields): string {
  const candidate = completeCandidate(fields);
  const { foundation, componentId, protocol, priority, address, port, type } = candidate;
  const named = [
    ['raddr', candidate.relatedAddress],
    ['rport', candidate.relatedPort],
    ['tcptype', candidate.tcpType],
    ['ufrag', candidate.usernameFragment],
    ...candidate.extensions,
  ].filter(([, value]) => value !== null);
  const words = [foundation, componentId, protocol, priority, address, port, 'typ', type, ...named.flat()];
  if (words.at(-1) === '') words.pop();
  const broken = words.map(String).find((word) => !/^[!-~]+$/.test(word));
  if (broken === undefined) return `candidate:${words.join(' ')}`;
  throw new IcefloeError('invalid-candidate', `${quote(broken)} is not a valid field of an ICE candidate.`);
}
