import { IcefloeError } from '../../support/error.ts';

/** What a network, or an edge that is away for a moment, causes. A proxy in front of such an edge gives `refused`. */
const PASSING_FAILURES: readonly string[] = [
  'unreachable',
  'name-not-found',
  'timeout',
  'refused',
  'edge-lost',
  'join-timeout',
  'replaced',
  'draining',
  'unavailable',
];

/** Whether a join has failed for a reason that waiting alone may not cure. */
export function isRefusal({ code, cause }: IcefloeError): boolean {
  // The cause of `refused` is the HTTP status.
  return !PASSING_FAILURES.includes(code) || cause === 401 || cause === 403;
}

/** Whether a member that an edge tells this must never try to come back. */
export function isDismissal(error: unknown): error is IcefloeError {
  return error instanceof IcefloeError && (error.code === 'superseded' || error.code === 'evicted');
}
