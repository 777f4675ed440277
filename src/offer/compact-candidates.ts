// The candidate records of a compact offer.
import {
  type Candidate,
  completeCandidate,
  formatExactly,
  parseCandidate,
} from '../ice/candidates/candidate.ts';
import { markAsChecked } from '../ice/candidates/remote-input.ts';
import { canonicalAddress, familyOf } from '../net/address.ts';
import { toError } from '../support/error.ts';
import type { FieldReader, FieldWriter } from './compact-fields.ts';

// The first byte of a record: two bits of type, two of transport, and these.
const HAS_FRAGMENT = 0x10;
const HAS_COMPONENT = 0x20;
const DUAL_STACK = 0x40;
const AS_TEXT = 0x80;

const TYPES: readonly string[] = ['host', 'srflx', 'prflx', 'relay'];
const TCP_TYPES = [null, 'active', 'passive', 'so'] as const;

/** `fragment` is the offer's username fragment, which a candidate may repeat. */
export function writeCandidates(
  writer: FieldWriter,
  candidates: readonly Candidate[],
  fragment: string,
): void {
  writer.number(candidates.length);
  const waiting = [...candidates];
  for (let first = waiting.shift(); first; first = waiting.shift()) {
    const flags = flagsOf(first, fragment);
    if (flags === AS_TEXT) {
      writer.byte(AS_TEXT);
      writer.text(formatExactly(first));
      continue;
    }
    const next = waiting[0];
    const dualStack = next && flagsOf(next, fragment) === flags && areTwins(first, next);
    writer.byte(dualStack ? flags | DUAL_STACK : flags);
    if (flags & HAS_COMPONENT) writer.byte(first.componentId - 1);
    const { relatedAddress, relatedPort } = first;
    writer.endpoint(
      relatedAddress === null ? undefined : { address: relatedAddress, port: relatedPort ?? 0 },
    );
    for (const candidate of [first, ...waiting.splice(0, dualStack ? 1 : 0)]) {
      writer.uint32(Number(candidate.foundation));
      writer.uint32(candidate.priority);
      writer.endpoint(candidate);
    }
  }
}

export function readCandidates(reader: FieldReader, fragment: string): Candidate[] {
  const count = reader.number();
  const candidates: Candidate[] = [];
  while (candidates.length < count) candidates.push(...readRecord(reader, fragment));
  if (candidates.length > count) throw reader.invalid('it has more candidates than it declares');
  return candidates;
}

function readRecord(reader: FieldReader, fragment: string): Candidate[] {
  const flags = reader.byte();
  if (flags & AS_TEXT) {
    const line = reader.text();
    try {
      return [parseCandidate(line)];
    } catch (error) {
      throw reader.invalid(toError(error).message.slice(0, -1));
    }
  }
  const componentId = flags & HAS_COMPONENT ? reader.byte() + 1 : 1;
  const related = reader.endpoint();
  const tcpType = TCP_TYPES[(flags >> 2) & 3];
  return Array.from({ length: flags & DUAL_STACK ? 2 : 1 }, () => {
    const foundation = String(reader.uint32());
    const priority = reader.uint32();
    const endpoint = reader.endpoint();
    if (!endpoint) throw reader.invalid('a candidate has no address');
    const candidate = completeCandidate({
      foundation,
      componentId,
      protocol: tcpType ? 'tcp' : 'udp',
      priority,
      address: endpoint.address,
      port: endpoint.port,
      type: TYPES[flags & 3] ?? 'host',
      tcpType,
      relatedAddress: related?.address,
      relatedPort: related?.port,
      usernameFragment: flags & HAS_FRAGMENT ? fragment : null,
    });
    // All but a scope and a fragment come from fields of a fixed size, in which every value is valid.
    const holdsText = flags & HAS_FRAGMENT || `${endpoint.address}${related?.address}`.includes('%');
    return holdsText ? candidate : markAsChecked(candidate);
  });
}

/** Whatever a record could not give back exactly goes as text. */
function flagsOf(candidate: Candidate, fragment: string): number {
  const { foundation, tcpType, relatedAddress, relatedPort, usernameFragment } = candidate;
  const type = TYPES.indexOf(candidate.type);
  const fits =
    type >= 0 &&
    String(Number(foundation) >>> 0) === foundation &&
    candidate.protocol === (tcpType ? 'tcp' : 'udp') &&
    canonicalAddress(candidate.address) &&
    (relatedAddress === null
      ? relatedPort === null
      : canonicalAddress(relatedAddress) && relatedPort !== null) &&
    (usernameFragment ?? fragment) === fragment &&
    candidate.extensions.length === 0;
  if (!fits) return AS_TEXT;
  return (
    type |
    (TCP_TYPES.indexOf(tcpType) << 2) |
    (usernameFragment === null ? 0 : HAS_FRAGMENT) |
    (candidate.componentId === 1 ? 0 : HAS_COMPONENT)
  );
}

/** One candidate with an endpoint in each family, as a dual-stack host or allocation has. */
function areTwins(a: Candidate, b: Candidate): boolean {
  return (
    familyOf(a.address) !== familyOf(b.address) &&
    a.componentId === b.componentId &&
    a.relatedAddress === b.relatedAddress &&
    a.relatedPort === b.relatedPort
  );
}
