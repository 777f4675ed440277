// Describes our side of a stream, for an offer or an answer.
import type { Candidate } from '../candidates/candidate.ts';
import type { CheckList } from '../checks/check-list.ts';
import type { Component } from '../component.ts';
import { ICE_OPTIONS, type StreamDescription } from '../description.ts';
import { signalledCredentials } from '../parameters.ts';

/** RFC 8839 §4.4.1.2.2: after nomination, only the nominated pairs' candidates are on offer. */
export function describeStream(list: CheckList): StreamDescription {
  const { agent, components } = list;
  // Remote credentials that are provisional may yet be replaced, and the peer would then need all of ours.
  const settled = list.state === 'completed' && !list.provisional && !list.bothLite;
  const remoteCandidates = list.usedComponents.flatMap(({ id, validList }) =>
    validList.selected ? { componentId: id, ...validList.selected.remote.endpoint } : [],
  );
  return {
    id: list.streamId,
    index: list.streamIndex,
    ...signalledCredentials(list.local),
    iceOptions: ICE_OPTIONS,
    candidates: settled
      ? list.usedComponents.flatMap((component) => candidatesInUse(component, agent.settings.lite))
      : components.flatMap(({ locals }) => locals.signalled),
    endOfCandidates: settled || components.every(({ locals }) => locals.state === 'complete'),
    ...(settled && agent.role.value === 'controlling' && { remoteCandidates }),
  };
}

/** A lite agent does not learn by which of a socket's addresses the peer has reached it. */
function candidatesInUse({ locals, validList: { selected } }: Component, lite: boolean): Candidate[] {
  if (!selected) return [];
  return lite ? locals.signalledOn(selected.base) : [selected.snapshot().local];
}
