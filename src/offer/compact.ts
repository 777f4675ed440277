// The compact offer: one agent's description as bytes, in place of SDP.
import type { Candidate } from '../ice/candidates/candidate.ts';
import type { Endpoint } from '../net/endpoint.ts';
import { base64, fromBase64 } from '../support/bytes.ts';
import { IcefloeError } from '../support/error.ts';
import { readCandidates, writeCandidates } from './compact-candidates.ts';
import { FieldReader, FieldWriter } from './compact-fields.ts';

/** What one agent tells another. */
export interface CompactOffer {
  readonly usernameFragment: string;
  readonly password: string;
  readonly candidates: readonly Candidate[];
  /** No more candidates will follow. */
  readonly complete: boolean;
  /** Counts ICE restarts. */
  readonly generation: number;
  /** In milliseconds. */
  readonly pacing?: number;
  readonly lite?: boolean;
  readonly options?: readonly string[];
  /** Where the sender hears answers, when no signaling server carries them. */
  readonly replyTo?: Endpoint;
}

const VERSION = 1;

// The second byte: three bits that choose the options, and these.
const COMPLETE = 0x08;
const LITE = 0x10;
const HAS_PACING = 0x20;
const TEXT_CREDENTIALS = 0x40;

const USUAL_OPTIONS = [undefined, '', 'ice2', 'trickle', 'ice2 trickle', 'trickle ice2'];
const TEXT_OPTIONS = 7;

/** RFC 8839's ice-chars are the base64 alphabet, so our own 8 and 24 characters pack into 24 bytes. */
const OWN_CREDENTIALS = /^[\dA-Za-z+/]{8}:[\dA-Za-z+/]{24}$/;

export function encodeOffer(offer: CompactOffer): Uint8Array {
  const { usernameFragment, password, pacing } = offer;
  const packed =
    OWN_CREDENTIALS.test(`${usernameFragment}:${password}`) && fromBase64(usernameFragment + password);
  const options = offer.options?.join(' ');
  const usual = USUAL_OPTIONS.indexOf(options);
  const writer = new FieldWriter();
  writer.byte(VERSION);
  writer.byte(
    (usual < 0 ? TEXT_OPTIONS : usual) |
      (offer.complete ? COMPLETE : 0) |
      (offer.lite ? LITE : 0) |
      (pacing === undefined ? 0 : HAS_PACING) |
      (packed ? 0 : TEXT_CREDENTIALS),
  );
  if (packed) writer.bytes(packed);
  else for (const text of [usernameFragment, password]) writer.text(text);
  writer.number(offer.generation);
  if (pacing !== undefined) writer.number(pacing);
  if (usual < 0) writer.text(options ?? '');
  writer.endpoint(offer.replyTo);
  writeCandidates(writer, offer.candidates, usernameFragment);
  return writer.finish();
}

/** Throws `invalid-offer`, with the cause. `lite` is there only when true. */
export function decodeOffer(bytes: Uint8Array): CompactOffer {
  const reader = new FieldReader(
    bytes,
    (why) => new IcefloeError('invalid-offer', `The offer is invalid: ${why}.`),
  );
  const version = reader.byte();
  if (version !== VERSION)
    throw reader.invalid(`it uses the unsupported format version ${version}. Update icefloe`);
  const flags = reader.byte();
  const [usernameFragment, password] =
    flags & TEXT_CREDENTIALS
      ? [reader.text(), reader.text()]
      : [base64(reader.bytes(6)), base64(reader.bytes(18))];
  const generation = reader.number();
  const pacing = flags & HAS_PACING ? { pacing: reader.number() } : {};
  const options = (flags & 7) === TEXT_OPTIONS ? reader.text() : USUAL_OPTIONS[flags & 7];
  const replyTo = reader.endpoint();
  const candidates = readCandidates(reader, usernameFragment);
  reader.finish();
  return {
    usernameFragment,
    password,
    candidates,
    complete: (flags & COMPLETE) !== 0,
    generation,
    ...pacing,
    ...(flags & LITE ? { lite: true } : {}),
    ...(options !== undefined && { options: options.split(' ').filter(Boolean) }),
    ...(replyTo && { replyTo }),
  };
}
