import {
  IceControlled,
  IceControlling,
  Priority,
  UseCandidate,
  XorMappedAddress,
} from '../../stun/attributes.ts';
import {
  type Answer,
  encodeResponse,
  refusal,
  refuseUnreadable,
  success,
  understanding,
} from '../../stun/response.ts';
import type { IncomingCheck } from '../candidates/base.ts';
import type { ListContext } from '../context.ts';

const UNDERSTOOD = understanding(Priority, UseCandidate, IceControlled, IceControlling);

export type Verdict =
  | { readonly kind: 'accepted'; readonly priority: number; readonly nominates: boolean }
  | { readonly kind: 'wrong-credentials' | 'refused' };

/** Answers a check (RFC 8445 §7.3). That needs our own password alone, so it works before signaling is done. */
export function answerCheck({ agent, local, remote }: ListContext, check: IncomingCheck): Verdict {
  const { base, request, from } = check;
  const ends = { local: base.socket.local, remote: from };
  const reply = (answer: Answer, key?: Uint8Array): void => {
    const bytes = encodeResponse(request, answer, key);
    agent.trace({ ...ends, direction: 'received', bytes: request.toBytes() });
    agent.trace({ ...ends, direction: 'sent', bytes });
    base.socket.send(bytes, from);
  };
  if (!request.verify(local.key)) {
    if (base.mayHeedStranger()) reply(refusal(401));
    return { kind: 'wrong-credentials' };
  }
  // The peer may have restarted before we were told. It will ask again, so silence does no harm.
  if (remote && check.remoteFragment !== remote.usernameFragment) return { kind: 'wrong-credentials' };
  const refused =
    refuseUnreadable(request, UNDERSTOOD) ?? (agent.role.admit(request) ? undefined : refusal(487));
  reply(refused ?? success(XorMappedAddress.of(from)), local.key);
  if (refused) return { kind: 'refused' };
  const nominates = request.has(UseCandidate) && agent.role.value === 'controlled';
  return { kind: 'accepted', priority: request.get(Priority) ?? 0, nominates };
}
