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
  300: ['redirected', 'Its redirects lead nowhere, or in a circle.'],
  401: ['unauthorized', 'Check the username and the password.'],
  403: ['forbidden', 'Its policy does not allow that.'],
  437: ['allocation-mismatch', 'It has restarted, or a NAT gave this client another address.'],
  438: ['stale-nonce', 'It rejects every nonce that it hands out.'],
  440: ['family-not-supported', 'Ask for the other address family.'],
  441: ['unauthorized', 'The allocation was made with other credentials.'],
  443: ['family-mismatch', 'The peer and the relay have different address families.'],
  486: ['quota-reached', 'Close other allocations of this user, or raise its quota.'],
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
    `${server} answered with the unknown attribute ${attributeName(unknown)}.`,
  );
}
