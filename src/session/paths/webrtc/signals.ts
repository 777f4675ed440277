// What two peers tell each other about their data channel, and its bytes.
import { canonicalAddress, mayBeChecked } from '../../../net/address.ts';
import { PARAMETERS_PATTERN, type Parameters } from '../../../net/webrtc/sdp.ts';
import { FieldReader, FieldWriter } from '../../../offer/compact-fields.ts';

/** Its priority, address, port and type, with spaces between. */
export type ShortCandidate = string;

export interface Description {
  readonly parameters: Parameters;
  readonly candidates: readonly ShortCandidate[];
}

/** `limit` and `closed` say that the sender has no connection. `silent` says that it has stopped using its own. */
const KINDS = ['description', 'limit', 'closed', 'silent'] as const;

export interface Signal extends Description {
  readonly kind: (typeof KINDS)[number];
  /** Counts the offers. */
  readonly attempt: number;
  /** The attempt that made the connection. A later one with the same number restarts ICE on it. */
  readonly connection: number;
}

const VERSION = 1;
/** It fits into one packet on any path, and has room for the most candidates with the longest addresses. */
export const MAX_SIGNAL_SIZE = 1100;
export const MAX_CANDIDATES = 12;

const CANDIDATE = /^\d{1,10} (\S+) (\d{4,5}) (host|srflx)$/;
/** What browsers put in place of a local address. Any other name would have the peer choose whom we look up. */
const MDNS_NAME = /^[\da-f-]{36}\.local$/;

export function encodeSignal({ kind, attempt, connection, parameters, candidates }: Signal): Uint8Array {
  const writer = new FieldWriter();
  for (const value of [VERSION, KINDS.indexOf(kind), attempt, connection]) writer.number(value);
  writer.text([parameters, ...candidates].join(','));
  return writer.finish();
}

/** Undefined for anything that an honest peer of this version would not send. */
export function decodeSignal(bytes: Uint8Array): Signal | undefined {
  try {
    const reader = new FieldReader(bytes, Error);
    if (bytes.length > MAX_SIGNAL_SIZE || reader.number() !== VERSION) return undefined;
    const [kind, attempt, connection] = [KINDS[reader.number()], reader.number(), reader.number()];
    const [parameters = '', ...candidates] = reader.text().split(',');
    if (!kind || (kind === 'description' && !PARAMETERS_PATTERN.test(parameters))) return undefined;
    return { kind, attempt, connection, parameters, candidates };
  } catch {
    return undefined;
  }
}

/** Whether checks may go to a candidate. They never go to a system port. */
export function isAllowedCandidate(candidate: ShortCandidate, allowsLoopback: boolean): boolean {
  const [, host = '', port] = CANDIDATE.exec(candidate) ?? [];
  if (!(Number(port) >= 1024 && Number(port) <= 65535)) return false;
  // Another spelling might mean another address to the browser.
  return canonicalAddress(host) === host ? mayBeChecked(host, allowsLoopback) : MDNS_NAME.test(host);
}
