import { DEFAULT_QUEUE_LIMIT } from '../../net/framed-socket.ts';
import { invalidArgument, quote, requireInteger } from '../../support/error.ts';

/** Times are in milliseconds, and sizes in bytes. */
export interface TurnLimits {
  readonly allocations: number;
  /** For each account, which many clients may share. */
  readonly allocationsPerAccount: number;
  /** For each user of time-limited credentials. */
  readonly allocationsPerUser: number;
  readonly permissionsPerAllocation: number;
  readonly channelsPerAllocation: number;
  /** For each allocation and direction, in a second. */
  readonly bandwidth: number;
  /** What an allocation may send in a second to all the addresses that have never sent to it. */
  readonly unansweredBandwidth: number;
  /** What all allocations together may send in a second to one such address, beyond their first 8 KiB. */
  readonly unansweredBandwidthPerPeer: number;
  /** The longest lifetime that one request is granted. */
  readonly allocationLifetime: number;
  /** How long an allocation lives on after its credentials have expired. */
  readonly credentialGrace: number;
  /** Challenges, and Binding responses, for one address in a second over UDP. Four times as many at once. */
  readonly unauthenticatedReplies: number;
  /** How long a connection may be without an allocation, or in the middle of one frame. */
  readonly handshakeTime: number;
  /** What may wait for a client that reads slowly, before its data is dropped. */
  readonly queuedBytes: number;
  /** The data channels over which an edge gives pages UDP, open or not. */
  readonly pageUdpAssociations: number;
  /** Those of them whose DTLS handshake is under way. */
  readonly pageUdpHandshakes: number;
}

/** The rate limits on unanswered data and on unauthenticated replies allow a burst of this many seconds. */
export const BURST_SECONDS = 4;

export const DEFAULT_TURN_LIMITS: TurnLimits = {
  allocations: 16_384,
  allocationsPerAccount: 10_000,
  allocationsPerUser: 1000,
  permissionsPerAllocation: 1024,
  channelsPerAllocation: 1024,
  bandwidth: 25_000_000,
  unansweredBandwidth: 64_000,
  unansweredBandwidthPerPeer: 1_000_000,
  allocationLifetime: 3_600_000,
  credentialGrace: 48 * 3_600_000,
  unauthenticatedReplies: 250,
  handshakeTime: 30_000,
  queuedBytes: DEFAULT_QUEUE_LIMIT,
  pageUdpAssociations: 8192,
  pageUdpHandshakes: 1024,
};

/** @internal The limits of one allocation that does the work of `shares`. */
export function multiplyLimits(limits: TurnLimits, shares: number): TurnLimits {
  return {
    ...limits,
    permissionsPerAllocation: shares * limits.permissionsPerAllocation,
    channelsPerAllocation: shares * limits.channelsPerAllocation,
    bandwidth: shares * limits.bandwidth,
    unansweredBandwidth: shares * limits.unansweredBandwidth,
  };
}

export function completeLimits(given: Partial<TurnLimits> = {}): TurnLimits {
  const defaults = DEFAULT_TURN_LIMITS;
  const limits = { ...defaults };
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(defaults, name));
  if (unknown) {
    throw invalidArgument(
      `Unknown limit ${quote(unknown)}. The valid limits are: ${Object.keys(defaults).join(', ')}.`,
    );
  }
  for (const name of Object.keys(defaults) as (keyof TurnLimits)[]) {
    limits[name] = given[name] ?? defaults[name];
    requireInteger(`The limit ${name}`, limits[name], 1, 2 ** 31 - 1);
  }
  return limits;
}
