import type { ServerTransport } from '../../stun/server-url.ts';
import type { CandidateType, TcpType } from './candidate.ts';

/** What a candidate's priority depends on, beside its component. */
export interface PriorityInputs {
  readonly type: CandidateType;
  /** Set for a TCP candidate alone. */
  readonly tcpType?: TcpType;
  /** How a relay's server is reached. */
  readonly relayProtocol?: ServerTransport;
  /** Its place among candidates of its type, from 0 for the best to 8191. */
  readonly rank: number;
}

/** RFC 8445 §5.1.2.2. TCP comes after every direct UDP path, and before any relay (RFC 6544 §4.2). */
const UDP_PREFERENCE = { host: 126, prflx: 110, srflx: 100 } as const;
const TCP_PREFERENCE = { host: 90, prflx: 80, srflx: 70 } as const;
const RELAY_PREFERENCE = { udp: 3, tcp: 2, tls: 1, websocket: 0 } as const;
/** RFC 6544 §4.2. */
const DIRECTION_PREFERENCE = { active: 6, passive: 4, so: 2 } as const;

/** RFC 8445 §5.1.2.1. */
export function candidatePriority(inputs: PriorityInputs, componentId: number): number {
  const { type, tcpType, relayProtocol = 'udp', rank } = inputs;
  const typePreference =
    type === 'relay' ? RELAY_PREFERENCE[relayProtocol] : (tcpType ? TCP_PREFERENCE : UDP_PREFERENCE)[type];
  const localPreference = (tcpType ? DIRECTION_PREFERENCE[tcpType] : 7) * 2 ** 13 + 8191 - rank;
  return typePreference * 2 ** 24 + localPreference * 2 ** 8 + 256 - componentId;
}

/** RFC 8445 §6.1.2.3. Needs 64 bits, so it cannot be a `number`. */
export function pairPriority(controlling: number, controlled: number): bigint {
  const min = BigInt(Math.min(controlling, controlled));
  const max = BigInt(Math.max(controlling, controlled));
  return (min << 32n) + 2n * max + (controlling > controlled ? 1n : 0n);
}
