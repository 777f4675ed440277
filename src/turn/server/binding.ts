import type { Endpoint } from '../../net/endpoint.ts';
import { MappedAddress, Priority, XorMappedAddress } from '../../stun/attributes.ts';
import type { StunMessage } from '../../stun/message.ts';
import { type Answer, refuseUnreadable, success, understanding } from '../../stun/response.ts';

const UNDERSTOOD = understanding(Priority);

/** RFC 8489 §6.3.1.1, and §12 for a classic client. */
export function answerBinding(request: StunMessage, client: Endpoint): Answer {
  return (
    refuseUnreadable(request, UNDERSTOOD) ??
    success((request.classic ? MappedAddress : XorMappedAddress).of(client))
  );
}
