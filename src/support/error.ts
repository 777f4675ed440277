// The library's error class, and the checks of arguments that throw it.
import type { IcefloeErrorCode } from './error-codes.ts';

/** A page may hold the class twice, as it does with `icefloe.js` and `icefloe-media.js`. */
const BRAND = Symbol.for('icefloe.error');

/** Every error of the library. `code` is stable; the message is for people and may change. */
export class IcefloeError extends Error {
  override readonly name: string = 'IcefloeError';
  readonly code: IcefloeErrorCode | (string & {});
  /** With the code `closed-by-peer`, the text that the peer has given. */
  declare readonly reason?: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** @internal */
  get [BRAND](): boolean {
    return true;
  }

  /** @internal A subclass inherits this, and is tested in the usual way. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: it is the class that is asked about.
    return this === IcefloeError ? BRAND in Object(value) : super[Symbol.hasInstance](value);
  }
}

/** What a socket or a connection reports. Ours always have a code, and an application's own need none. */
export type SocketError = Error & { readonly code?: string };

export function invalidArgument(message: string): IcefloeError {
  return new IcefloeError('invalid-argument', message);
}

export function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  try {
    return new Error(String(thrown));
  } catch {
    return new Error('A value was thrown that cannot be converted to a string.');
  }
}

/** For what goes to an application's listener. An error from outside the library gets `code`. */
export function toIcefloeError(thrown: unknown, code: string): IcefloeError {
  if (thrown instanceof IcefloeError) return thrown;
  const own = errorCode(thrown);
  return new IcefloeError(typeof own === 'string' ? own : code, toError(thrown).message, { cause: thrown });
}

export function errorCode(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

/** Other people's text, made safe to stand in a message: short, quoted and on one line. */
export function quote(text: string, maxLength = 120): string {
  return JSON.stringify(text.length > maxLength ? `${text.slice(0, maxLength)}…` : text);
}

/** For options of which a mistyped one would quietly give away a secret or an address. */
export function requireKnownOptions<Options extends object>(
  options: Options,
  known: readonly (keyof Options & string)[],
): void {
  const names = typeof options === 'object' ? Object.keys(options ?? {}) : [];
  const unknown = names.find((name) => !known.some((each) => each === name));
  if (unknown === undefined) return;
  throw invalidArgument(`Unknown option ${quote(unknown)}. The valid options are: ${known.join(', ')}.`);
}

export function requireOneOf<Value>(name: string, value: Value, allowed: readonly Value[]): Value {
  if (allowed.includes(value)) return value;
  throw invalidArgument(`${name} must be ${allowed.join(' or ')}, not ${quote(String(value))}.`);
}

export function requireInteger(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalidArgument(`${name} must be a whole number from ${min} to ${max}, not ${value}.`);
}

/** Longer delays overflow the timers of Node and of browsers, which then fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

export function requireDuration(name: string, milliseconds: number, min = 1): number {
  return requireInteger(name, milliseconds, min, MAX_DELAY);
}

export function inSeconds(milliseconds: number): string {
  return `${Math.round(milliseconds / 100) / 10} s`;
}
