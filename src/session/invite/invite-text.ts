// An invite as text that survives being pasted: base58, with a length and a checksum.
import { concat, readUint32, writeUint32 } from '../../support/bytes.ts';
import { crc32 } from '../../support/crc32.ts';
import { IcefloeError, invalidArgument, quote } from '../../support/error.ts';

const PREFIX = 'icefloe';

/** Base58: one word to a double click, nothing that a chat takes for markup, and no 0, O, I or l. */
const DIGITS = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';
const BASE = BigInt(DIGITS.length);
const LENGTH_DIGITS = 2;
const MAX_BODY_LENGTH = DIGITS.length ** LENGTH_DIGITS - 1;
const CHECKSUM_LENGTH = 4;

/** What mail and chat programs put inside a long word. */
const INVISIBLE = /[\s\p{Cf}]/gu;
/** Quotes, brackets and the end of a sentence. */
const SURROUNDING = /^[\p{P}\p{S}]+|[\p{P}\p{S}]+$/gu;

/** The envelope, which is the same for every version. The first byte of `content` must not be 0. */
export function toInviteText(content: Uint8Array): string {
  const bytes = concat(content, new Uint8Array(CHECKSUM_LENGTH));
  writeUint32(bytes, content.length, crc32(content));
  const body = toDigits(bytes.reduce((value, byte) => value * 256n + BigInt(byte), 0n));
  if (body.length > MAX_BODY_LENGTH) throw invalidArgument("The server's URLs are too long for an invite.");
  return PREFIX + toDigits(BigInt(body.length)).padStart(LENGTH_DIGITS, DIGITS[0]) + body;
}

/** An invite is a secret, so no error repeats more than one character of it. */
export function fromInviteText(pasted: string): Uint8Array {
  const fits = typeof pasted === 'string' && pasted.length < 2 * MAX_BODY_LENGTH;
  const text = fits ? pasted.replace(INVISIBLE, '').replace(SURROUNDING, '') : '';
  const prefix = text.slice(0, PREFIX.length).toLowerCase();
  if (!prefix || !PREFIX.startsWith(prefix)) {
    throw new IcefloeError(
      'invalid-invite',
      `This is not a valid invite: an invite starts with "${PREFIX}".`,
    );
  }
  const digits = text.slice(PREFIX.length);
  const invalidChar = [...digits].find((char) => !DIGITS.includes(char));
  if (invalidChar) throw mistyped(`it contains the invalid character ${quote(invalidChar)}`);
  if (digits.length <= LENGTH_DIGITS) throw cutShort('it has only the first few characters');
  const body = digits.slice(LENGTH_DIGITS);
  const missing = Number(fromDigits(digits.slice(0, LENGTH_DIGITS))) - body.length;
  const content = checked(fromDigits(body));
  if (content && missing === 0) return content;
  if (content) throw mistyped('its length field is wrong');
  if (missing > 0) throw cutShort(`it has ${text.length} of its ${text.length + missing} characters`);
  throw mistyped(missing < 0 ? 'it is longer than it should be' : 'its checksum does not match');
}

function checked(value: bigint): Uint8Array | undefined {
  const reversed: number[] = [];
  for (let rest = value; rest > 0n; rest /= 256n) reversed.push(Number(rest % 256n));
  const bytes = Uint8Array.from(reversed.reverse());
  const length = bytes.length - CHECKSUM_LENGTH;
  return length > 0 && crc32(bytes, length) === readUint32(bytes, length)
    ? bytes.subarray(0, length)
    : undefined;
}

function toDigits(value: bigint): string {
  let digits = '';
  for (let rest = value; rest > 0n; rest /= BASE) digits = DIGITS.charAt(Number(rest % BASE)) + digits;
  return digits;
}

function fromDigits(digits: string): bigint {
  return [...digits].reduce((value, digit) => value * BASE + BigInt(DIGITS.indexOf(digit)), 0n);
}

function cutShort(why: string): IcefloeError {
  return new IcefloeError('invite-cut-short', `The invite is incomplete: ${why}. Copy the whole invite.`);
}

function mistyped(why: string): IcefloeError {
  return new IcefloeError('invite-mistyped', `The invite is mistyped: ${why}. Copy it again.`);
}
