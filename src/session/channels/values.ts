// Encodes what applications send: bytes or text as they are, and all else as JSON with the bytes behind it.
import { violation } from '../../reliable/limits.ts';
import { copy, fromUtf8, utf8 } from '../../support/bytes.ts';
import { IcefloeError, quote } from '../../support/error.ts';
import { inBytes, MAX_CONTAINERS, MAX_DEPTH } from './limits.ts';

export const Format = { none: 0, bytes: 1, text: 2, json: 3 } as const;

/** It shares memory with the value, so it must be copied before the application runs again. */
export interface EncodedValue {
  readonly format: number;
  readonly parts: readonly Uint8Array[];
  readonly size: number;
}

export const NO_VALUE: EncodedValue = { format: Format.none, parts: [], size: 0 };

/**
 * In the JSON, a string that begins with this stands for something else: a number that JSON lacks, so many of the
 * bytes behind the text, or a string that begins with this itself.
 */
const ESCAPE = '~';
const ODD_NUMBERS = ['NaN', 'Infinity', '-Infinity', '-0'];

const ADVICE: Readonly<Record<string, string>> = {
  Date: 'its getTime()',
  Map: 'an array of its entries',
  Set: 'an array of its members',
  Blob: 'it with sendStream()',
  File: 'it with sendStream()',
  ArrayBuffer: 'a Uint8Array of it',
  BigInt: 'it as a string',
  Undefined: 'null',
};

/** `what` names the value in errors. Throws `invalid-value` or `value-too-large`. */
export function encodeValue(value: unknown, limit: number, what = 'value'): EncodedValue {
  const [format, parts] =
    value instanceof Uint8Array
      ? [Format.bytes, [value]]
      : typeof value === 'string' && value.length <= limit && !/\p{Surrogate}/u.test(value)
        ? [Format.text, [utf8(value)]]
        : [Format.json, toJson(value, limit, what)];
  const size = parts.reduce((sum, { length }) => sum + length, 0);
  if (size > limit) throw tooLargeError(what, limit);
  return { format, parts, size };
}

export function tooLargeError(what: string, limit: number, whose = 'the limit'): IcefloeError {
  const advice = what === 'value' ? ' Send large data with sendStream().' : '';
  const message = `The ${what} is too large: ${whose} is ${inBytes(limit)} after encoding.${advice}`;
  return new IcefloeError('value-too-large', message);
}

function toJson(root: unknown, limit: number, what: string): Uint8Array[] {
  const attached: Uint8Array[] = [];
  const ancestors: object[] = [];
  const path: (string | number)[] = [];
  let text = '';
  let containers = 0;

  function invalid(problem: string): IcefloeError {
    const steps = path.map((step) =>
      typeof step === 'number'
        ? `[${step}]`
        : /^[a-z_$][\w$]{0,39}$/i.test(step)
          ? `.${step}`
          : `[${quote(step, 40)}]`,
    );
    return new IcefloeError('invalid-value', `${what}${steps.join('')} ${problem}.`);
  }

  function write(value: unknown): void {
    if (text.length + (typeof value === 'string' ? value.length : 0) > limit)
      throw tooLargeError(what, limit);
    if (typeof value === 'string') text += JSON.stringify(value.startsWith(ESCAPE) ? ESCAPE + value : value);
    else if (Object.is(value, -0)) text += `"${ESCAPE}-0"`;
    else if (typeof value === 'number' && !Number.isFinite(value)) text += `"${ESCAPE}${value}"`;
    else if (typeof value === 'number' || typeof value === 'boolean' || value === null) text += value;
    else if (++containers > MAX_CONTAINERS)
      throw invalid(`exceeds the limit of ${MAX_CONTAINERS} arrays and objects in one value`);
    else if (value instanceof Uint8Array) {
      attached.push(value);
      text += `"${ESCAPE}${value.length}"`;
    } else if (Array.isArray(value) || isPlainObject(value)) writeContainer(value);
    else throw invalid(describeForeign(value));
  }

  function writeContainer(value: unknown[] | Record<string, unknown>): void {
    if (ancestors.includes(value)) throw invalid('is a circular reference. Send an id instead');
    if (ancestors.push(value) > MAX_DEPTH) throw invalid(`is nested more than ${MAX_DEPTH} levels deep`);
    const isArray = Array.isArray(value);
    let separator = '';
    text += isArray ? '[' : '{';
    // Bytes are matched to their keys by order. A Proxy may list keys in any order, and its copy has the reader's.
    for (const [key, member] of isArray ? value.entries() : Object.entries({ ...value })) {
      if (member === undefined && !isArray) continue;
      text += isArray ? separator : `${separator}${JSON.stringify(key)}:`;
      separator = ',';
      path.push(key);
      write(member);
      path.pop();
    }
    text += isArray ? ']' : '}';
    ancestors.pop();
  }

  write(root);
  // JSON has no zero byte, so one ends the text.
  return attached.length > 0 ? [utf8(`${text}\0`), ...attached] : [utf8(text)];
}

/** An object of another realm is plain too. */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (tagOf(value) !== 'Object') return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

function describeForeign(value: unknown): string {
  const tag = tagOf(value);
  const kind =
    value === undefined ? 'undefined' : `of type ${tag === 'Object' ? Object(value).constructor?.name : tag}`;
  const instead = ArrayBuffer.isView(value)
    ? 'new Uint8Array(it.buffer, it.byteOffset, it.byteLength)'
    : (ADVICE[tag] ?? 'plain objects, arrays, strings, numbers, booleans, null or Uint8Arrays');
  return `is ${kind}, which cannot be sent. Send ${instead} instead`;
}

/** Keeps `body`, which must have a buffer of its own. Throws `protocol-violation`. */
export function decodeValue(format: number, body: Uint8Array): unknown {
  if (format === Format.bytes) return body;
  if (format === Format.text) return fromUtf8(body);
  if (format === Format.none && body.length === 0) return undefined;
  if (format !== Format.json) throw malformed();
  const separator = body.indexOf(0);
  const text = separator < 0 ? body : body.subarray(0, separator);
  let offset = separator < 0 ? body.length : separator + 1;
  let containers = countContainers(text);

  function revive(value: unknown): unknown {
    if (typeof value === 'string' && value.startsWith(ESCAPE)) {
      const rest = value.slice(1);
      if (rest.startsWith(ESCAPE)) return rest;
      if (ODD_NUMBERS.includes(rest)) return Number(rest);
      const start = offset;
      offset += Number(rest);
      if (!/^\d+$/.test(rest) || offset > body.length || ++containers > MAX_CONTAINERS) throw malformed();
      return copy(body.subarray(start, offset));
    }
    if (Array.isArray(value)) for (let i = 0; i < value.length; i++) value[i] = revive(value[i]);
    // JSON.parse has made each key an own property, so this sets no prototype, not even for `__proto__`.
    else if (isPlainObject(value)) for (const key of Object.keys(value)) value[key] = revive(value[key]);
    return value;
  }

  try {
    const json = fromUtf8(text);
    // JSON can also spell the escape with a backslash.
    const value = json.includes(ESCAPE) || json.includes('\\') ? revive(JSON.parse(json)) : JSON.parse(json);
    if (offset === body.length) return value;
  } catch {}
  throw malformed();
}

/** Looks before parsing, because the parser would build all of a hostile value first. */
function countContainers(text: Uint8Array): number {
  const [quotation, backslash, lowerCase, opening, closing] = [0x22, 0x5c, 0x20, 0x7b, 0x7d];
  let [count, depth, inString] = [0, 0, false];
  for (let i = 0; i < text.length; i++) {
    const byte = text[i] ?? 0;
    if (byte === quotation) inString = !inString;
    else if (inString) i += Number(byte === backslash);
    // Square brackets differ from braces in the bit that makes a letter lower case.
    else if ((byte | lowerCase) === closing) depth--;
    else if ((byte | lowerCase) === opening && (++depth > MAX_DEPTH || ++count > MAX_CONTAINERS))
      throw violation('a value that is nested too deeply, or has too many parts');
  }
  return count;
}

function malformed(): Error {
  return violation('a malformed value');
}
