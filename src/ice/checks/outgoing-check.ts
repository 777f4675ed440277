import { type Endpoint, formatEndpoint, sameEndpoint } from '../../net/endpoint.ts';
import { Priority, UseCandidate, Username, XorMappedAddress } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import { refusedBy, statusOf } from '../../stun/server-error.ts';
import type { StunResponse } from '../../stun/transactions.ts';
import { IcefloeError } from '../../support/error.ts';
import { candidatePriority } from '../candidates/priority.ts';
import type { CheckListContext } from '../context.ts';
import type { Pair } from './pair.ts';

export type OutgoingCheckResult =
  | { readonly kind: 'success'; readonly mapped: Endpoint | undefined }
  /** A 487. Our role is right by now. */
  | { readonly kind: 'conflict' }
  /** `superseded` when it is not the latest connectivity check on the pair. `status` is the peer's own, never a relay's. */
  | {
      readonly kind: 'failure';
      readonly error: Error;
      readonly superseded: boolean;
      readonly status?: number;
    };

export interface CheckOptions {
  readonly schedule: RetransmissionSchedule;
  /** Unless set it only keeps a valid pair alive, and its failure decides nothing. */
  readonly purpose?: 'connectivity' | 'nomination';
}

/** Sends one connectivity check (RFC 8445 §7.2), and notes on the pair what a success proves. */
export function sendCheck(
  { agent, local, remote }: CheckListContext,
  pair: Pair,
  { schedule, purpose }: CheckOptions,
  done: (outcome: OutgoingCheckResult) => void,
): void {
  if (!remote) return;
  const claimed = agent.role.value;
  const to = pair.remote.endpoint;
  const attributes = [
    Username.of(`${remote.usernameFragment}:${local.usernameFragment}`),
    Priority.of(candidatePriority({ ...pair.baseCandidate, type: 'prflx' }, pair.componentId)),
    agent.role.attribute,
    purpose === 'nomination' && UseCandidate.of(true),
  ];
  const { key } = remote;
  const request = { to, method: Method.Binding, attributes, key, fingerprint: true, schedule };
  const transaction = pair.base.transactions.start({ ...request, trace: agent.trace }, (outcome) => {
    const superseded = !pair.untrack(transaction);
    if (outcome instanceof Error) return done({ kind: 'failure', error: outcome, superseded });
    if (statusOf(outcome.message) === 487) {
      agent.role.handleConflict(claimed);
      return done({ kind: 'conflict' });
    }
    const error = errorIn(outcome, to);
    if (error) return done({ kind: 'failure', error, superseded, status: statusOf(outcome.message) });
    pair.consentAt = agent.platform.now();
    pair.roundTripTime = outcome.roundTripTime ?? pair.roundTripTime;
    pair.counts.responsesReceived++;
    pair.counts.totalRoundTripTime += pair.roundTripTime ?? 0;
    pair.verified = true;
    pair.interrupted = false;
    pair.startReceiving();
    done({ kind: 'success', mapped: outcome.message.get(XorMappedAddress) });
  });
  pair.track(transaction, { isConnectivityCheck: purpose !== undefined });
}

function errorIn({ message, from }: StunResponse, to: Endpoint): Error | undefined {
  const peer = formatEndpoint(to);
  // §7.2.5.2.1. The other half of the test holds by itself: only the base that asked knows the id.
  if (!sameEndpoint(from, to)) {
    return new IcefloeError(
      'asymmetric',
      `A connectivity check was sent to ${peer}, but the response came from ${formatEndpoint(from)}.`,
    );
  }
  return message.class === 'error'
    ? refusedBy(`The peer at ${peer}`, 'a connectivity check', message)
    : undefined;
}
