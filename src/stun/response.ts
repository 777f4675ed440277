// Builds the success and error responses that a server or an agent sends.
import { concat, padded, utf8 } from '../support/bytes.ts';
import {
  type AttributeTable,
  type AttributeValue,
  attributeTable,
  type KnownAttribute,
} from './attribute.ts';
import {
  ChangeRequest,
  DontFragment,
  ErrorCode,
  Fingerprint,
  MessageIntegrity,
  MessageIntegritySha256,
  Nonce,
  Padding,
  PasswordAlgorithm,
  Realm,
  ResponseAddress,
  ResponsePort,
  STANDARD_ATTRIBUTES,
  UnknownAttributes,
  Userhash,
  Username,
} from './attributes.ts';
import { encodeMessage, type MessageInit } from './encode.ts';
import type { StunMessage } from './message.ts';

/** RFC 8489 §14.8, RFC 8656 §19, RFC 8445 §16.2 and RFC 8016 §3.4. 421 is our own, and means what it does in HTTP. */
const REASONS = {
  300: 'Try Alternate',
  400: 'Bad Request',
  401: 'Unauthenticated',
  403: 'Forbidden',
  405: 'Mobility Forbidden',
  420: 'Unknown Attribute',
  421: 'Misdirected Request',
  437: 'Allocation Mismatch',
  438: 'Stale Nonce',
  440: 'Address Family not Supported',
  441: 'Wrong Credentials',
  442: 'Unsupported Transport Protocol',
  443: 'Peer Address Family Mismatch',
  486: 'Allocation Quota Reached',
  487: 'Role Conflict',
  500: 'Server Error',
  508: 'Insufficient Capacity',
} as const;

export type StatusCode = keyof typeof REASONS;
export const STATUS_CODES = Object.keys(REASONS).map(Number) as readonly StatusCode[];

/** A response before it is addressed and signed. */
export interface UnsignedResponse {
  readonly class: 'success' | 'error';
  readonly attributes: NonNullable<MessageInit['attributes']>;
  readonly status?: StatusCode;
}

export function successResponse(...attributes: UnsignedResponse['attributes']): UnsignedResponse {
  return { class: 'success', attributes };
}

/** `detail` follows the standard phrase, so that the client can show the cause. */
export function errorResponse(
  status: StatusCode,
  detail?: string,
  ...attributes: AttributeValue[]
): UnsignedResponse {
  const reason = detail ? `${REASONS[status]}: ${detail}` : REASONS[status];
  return { class: 'error', status, attributes: [ErrorCode.of({ code: status, reason }), ...attributes] };
}

/** These ask for something, so a server that will not do it must say that it does not understand them. */
const NOT_IGNORABLE: readonly KnownAttribute[] = [
  ChangeRequest,
  DontFragment,
  Padding,
  ResponseAddress,
  ResponsePort,
];

/**
 * The table of a server that acts on `attributes` beside those of authentication. Other standard ones
 * are in it as plain bytes, because those that are known but unexpected are ignored (RFC 8489 §6.3).
 */
export function understoodAttributes(...attributes: KnownAttribute[]): AttributeTable {
  const ignored = [...STANDARD_ATTRIBUTES.values()]
    .filter((known) => !NOT_IGNORABLE.includes(known))
    .map(({ type, name }) => ({ type, name, decode: () => true }));
  const authentication = [Username, Userhash, Realm, Nonce, PasswordAlgorithm];
  return attributeTable([
    ...ignored,
    ...authentication,
    MessageIntegrity,
    MessageIntegritySha256,
    ...attributes,
  ]);
}

/** Keeps a 420 response small whatever the request holds. */
const MAX_UNKNOWN_LISTED = 16;

/** RFC 8489 §6.3.1: the refusal of a request with attributes that are unknown or malformed, if any. */
export function refuseBadAttributes(
  request: StunMessage,
  understood: AttributeTable,
): UnsignedResponse | undefined {
  const unknown = request.unknownAttributes(understood).slice(0, MAX_UNKNOWN_LISTED);
  if (unknown.length > 0) return errorResponse(420, undefined, UnknownAttributes.of(unknown));
  const malformed = request.malformedAttribute(understood);
  return malformed && errorResponse(400, `malformed ${malformed.name}`);
}

/** Signed the way that the request was, and with a FINGERPRINT if it had one. */
export function encodeResponse(
  request: StunMessage,
  response: UnsignedResponse,
  key?: Uint8Array,
): Uint8Array {
  // RFC 8489 §9.2.4: long-term credentials go by SHA-256 only where a password algorithm was agreed.
  const legacy = request.has(Nonce) && request.has(MessageIntegrity) && !request.has(PasswordAlgorithm);
  return encodeMessage({
    method: request.method,
    class: response.class,
    transactionId: request.transactionId,
    attributes: request.classic
      ? response.attributes.map((each) => each && paddedForClassic(each))
      : response.attributes,
    key,
    integrity: legacy ? 'sha1' : request.integrity,
    fingerprint: request.has(Fingerprint),
  });
}

/** RFC 3489 knows no padding: a phrase is filled up with spaces, and a list with a repeat (§11.2.9, §11.2.10). */
function paddedForClassic({ type, encode }: AttributeValue): AttributeValue {
  return {
    type,
    encode(header) {
      const bytes = encode(header);
      const filler = type === UnknownAttributes.type ? bytes.subarray(-2) : utf8('   ');
      return concat(bytes, filler.subarray(0, padded(bytes.length) - bytes.length));
    },
  };
}
