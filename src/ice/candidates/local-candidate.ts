// A candidate of ours together with its socket, and how it is described to the peer.
import { familyOf, wildcardAddress } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { utf8 } from '../../support/bytes.ts';
import { crc32 } from '../../support/crc32.ts';
import type { Base } from './base.ts';
import { type Candidate, completeCandidate, DISCARD_PORT } from './candidate.ts';
import { candidatePriority, type PriorityInputs } from './priority.ts';

/** A candidate of ours. It belongs to no component, so that agents can share it. */
export interface LocalCandidate extends PriorityInputs {
  readonly base: Base;
  readonly endpoint: Endpoint;
  readonly related?: Endpoint;
  /** The server that it came from. */
  readonly server?: { readonly url: string; readonly address: string };
}

/** Host and relayed candidates are their own bases; only those send checks (RFC 8445 §6.1.2.4). */
export function isOwnBase({ type }: LocalCandidate): boolean {
  return type === 'host' || type === 'relay';
}

/** Every pair of every agent that shares a candidate asks for its foundation. */
const foundations = new WeakMap<LocalCandidate, string>();

/** RFC 8445 §5.1.1.3. A relay's own address is its base, so no address of ours can be guessed from it. */
export function foundationOf(local: LocalCandidate): string {
  const known = foundations.get(local);
  if (known) return known;
  const { type, base, server, tcpType, relayProtocol } = local;
  const traits = [type, base.socket.local.address, server?.address, tcpType, relayProtocol];
  const foundation = String(crc32(utf8(traits.join())));
  foundations.set(local, foundation);
  return foundation;
}

/** With `hideRelated` the related address, which is one of our own, is left out (RFC 8839 §5.1). */
export function describeLocal(local: LocalCandidate, componentId: number, hideRelated: boolean): Candidate {
  const { type, endpoint, tcpType } = local;
  const hidden = { address: wildcardAddress(familyOf(endpoint.address)), port: DISCARD_PORT };
  const related = type === 'host' ? undefined : (!hideRelated && local.related) || hidden;
  return completeCandidate({
    foundation: foundationOf(local),
    componentId,
    protocol: tcpType ? 'tcp' : 'udp',
    priority: candidatePriority(local, componentId),
    address: endpoint.address,
    port: endpoint.port,
    type,
    tcpType,
    relatedAddress: related?.address,
    relatedPort: related?.port,
  });
}
