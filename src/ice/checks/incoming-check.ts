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

export type IncomingCheckResult =
  | { readonly kind: 'accepted'; readonly priority: number; readonly nominates: boolean }
  | { readonly kind: 'wrong-credentials' | 'refused' };

/** Answers a check (RFC 8445 §7.3). That needs our own password alone, so it works before signaling is done. */
export function answerCheck(
  { agent, local, remote }: CheckListContext,
  check: IncomingCheck,
): IncomingCheckResult {
  const { base, request, from } = check;
  const ends = { local: base.socket.local, remote: from };
  const reply = (response: UnsignedResponse, key?: Uint8Array): void => {
    const bytes = encodeResponse(request, response, key);
    agent.trace({ ...ends, direction: 'received', bytes: request.toBytes() });
    agent.trace({ ...ends, direction: 'sent', bytes });
    base.socket.send(bytes, from);
  };
  if (!request.verify(local.key)) {
    if (base.allowUnauthenticated()) reply(errorResponse(401));
    return { kind: 'wrong-credentials' };
  }
  // The peer may have restarted before we were told. It will ask again, so silence does no harm.
  if (remote && check.remoteFragment !== remote.usernameFragment) return { kind: 'wrong-credentials' };
  const refused =
    refuseBadAttributes(request, UNDERSTOOD) ??
    (agent.role.resolveConflict(request) ? undefined : errorResponse(487));
  reply(refused ?? successResponse(XorMappedAddress.of(from)), local.key);
  if (refused) return { kind: 'refused' };
  const nominates = request.has(UseCandidate) && agent.role.value === 'controlled';
  return { kind: 'accepted', priority: request.get(Priority) ?? 0, nominates };
}
