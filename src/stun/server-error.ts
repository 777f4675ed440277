// Turns a STUN error response into an error with a code and advice.
import { IcefloeError, quote } from '../support/error.ts';
import { attributeName, isNamed } from './attribute-names.ts';
import { ErrorCode, STANDARD_ATTRIBUTES } from './attributes.ts';
import type { StunMessage } from './message.ts';

/** A STUN or TURN server said no. */
export class ServerError extends IcefloeError {
  override readonly name = 'ServerError';
  /** The STUN error code, such as 401. */
  readonly status: number;

  constructor(code: string, status: number, message: string) {
    super(code, message);
    this.status = status;
  }
}

const EXPLANATIONS: Readonly<Record<number, readonly [code: string, advice: string]>> = {
  300: ['redirected', 'The server sent an invalid redirect, or too many redirects.'],
  401: ['unauthorized', 'Check the username and the password.'],
  403: ['forbidden', 'Its access rules do not allow this request.'],
  437: [
    'allocation-mismatch',
    'The server may have restarted, or a NAT may have changed the address of this client.',
  ],
  438: ['stale-nonce', 'The server keeps rejecting the nonces that it issued.'],
  440: ['family-not-supported', 'Request the other address family (IPv4 or IPv6).'],
  441: ['unauthorized', 'The allocation was created with different credentials.'],
  443: ['family-mismatch', 'The peer and the relay must both use IPv4, or both use IPv6.'],
  486: ['quota-reached', "Close this user's other relay allocations, or raise the server's quota."],
  508: ['server-full', 'Try again later, or use another server.'],
};

export function statusOf(response: StunMessage): number | undefined {
  return response.class === 'error' ? (response.get(ErrorCode)?.code ?? 500) : undefined;
}

export function adviceOn(status: number): string {
  return EXPLANATIONS[status]?.[1] ?? '';
}

/** `what` completes "refused ...". */
export function refusedBy(server: string, what: string, response: StunMessage, advice?: string): ServerError {
  const status = statusOf(response) ?? 500;
  const reason = response.get(ErrorCode)?.reason;
  const [code, usualAdvice] = EXPLANATIONS[status] ?? ['refused', ''];
  const message = `${server} refused ${what} (${status}${reason ? ` ${quote(reason)}` : ''}). ${advice ?? usualAdvice}`;
  return new ServerError(code, status, message.trimEnd());
}

/** RFC 8489 §6.3.3: a success that must be understood and is not counts as a failure. */
export function requireUnderstood(server: string, response: StunMessage): StunMessage {
  const unknown = response.unknownAttributes(STANDARD_ATTRIBUTES).find((type) => !isNamed(type));
  if (unknown === undefined) return response;
  throw new IcefloeError(
    'bad-response',
    `${server} responded with the unknown attribute ${attributeName(unknown)}.`,
  );
}
