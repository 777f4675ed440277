import {
  IceControlled,
  IceControlling,
  Priority,
  UseCandidate,
  XorMappedAddress,
} from '../../stun/attributes.ts';
import {
  encodeResponse,
  errorResponse,
  refuseBadAttributes,
  successResponse,
  type UnsignedResponse,
  understoodAttributes,
} from '../../stun/response.ts';
import type { IncomingCheck } from '../candidates/base.ts';
import type { CheckListContext } from '../context.ts';

const UNDERSTOOD = understoodAttributes(Priority, UseCandidate, IceControlled, IceControlling);

/** A check that has authenticated and was answered with success. */
export interface AcceptedCheck extends Pick<IncomingCheck, 'base' | 'from' | 'remoteFragment'> {
  readonly priority: number;
  readonly nominates: boolean;
}

/** Answers a check (RFC 8445 §7.3). That needs our own password alone, so it works before signaling is done. */
export function answerCheck(
  { agent, local }: CheckListContext,
  check: IncomingCheck,
): AcceptedCheck | 'wrong-credentials' | 'refused' {
  const { base, request, from, remoteFragment } = check;
  const ours = base.socket.local;
  const reply = (response: UnsignedResponse, key?: Uint8Array): void => {
    const bytes = encodeResponse(request, response, key);
    if (agent.onTrace.isWanted?.() !== false) {
      agent.trace({ local: ours, remote: from, direction: 'received', bytes: request.toBytes() });
      agent.trace({ local: ours, remote: from, direction: 'sent', bytes });
    }
    base.socket.send(bytes, from);
  };
  if (!request.verify(local.key)) {
    if (base.allowUnauthenticated()) reply(errorResponse(401));
    return 'wrong-credentials';
  }
  const refused =
    refuseBadAttributes(request, UNDERSTOOD) ??
    (agent.role.resolveConflict(request) ? undefined : errorResponse(487));
  reply(refused ?? successResponse(XorMappedAddress.of(from)), local.key);
  if (refused) return 'refused';
  const nominates = request.has(UseCandidate) && agent.role.value === 'controlled';
  return { base, from, remoteFragment, priority: request.get(Priority) ?? 0, nominates };
}
