// The credentials and options that the two agents tell each other.
import type { Platform } from '../net/platform.ts';
import { base64 } from '../support/bytes.ts';
import { invalidArgument, requireInteger } from '../support/error.ts';

/** What one side tells the other, beside its candidates. */
export interface IceParameters {
  readonly usernameFragment: string;
  readonly password: string;
  /** The side runs no checks of its own (`a=ice-lite`). */
  readonly iceLite?: boolean;
  /** The time between new checks that the side proposes, in milliseconds (`a=ice-pacing`). 50 unless set. */
  readonly pacing?: number;
  /** Such as `ice2` and `trickle` (`a=ice-options`). */
  readonly iceOptions?: readonly string[];
}

export type IceCredentials = Pick<IceParameters, 'usernameFragment' | 'password'>;

/** RFC 8445 §14.2. */
export const DEFAULT_PACING = 50;
export const MIN_PACING = 5;
export const MAX_PACING = 10_000;

/** 48 and 144 random bits, where RFC 8445 §5.3 asks for 24 and 128. */
export function createCredentials(platform: Platform): IceCredentials {
  return { usernameFragment: base64(platform.randomBytes(6)), password: base64(platform.randomBytes(18)) };
}

/** RFC 8839 §5.4 allows fewer characters and demands longer values than deployed agents keep to. */
export function requireCredentials(name: string, given: IceCredentials): IceCredentials {
  const { usernameFragment, password } = given ?? {};
  if (typeof usernameFragment !== 'string' || !/^[!-9;-~]{1,256}$/.test(usernameFragment)) {
    throw invalidArgument(`${name} need a usernameFragment of 1 to 256 ASCII characters, without a colon.`);
  }
  if (typeof password !== 'string' || !/^[!-~]{1,256}$/.test(password)) {
    throw invalidArgument(`${name} need a password of 1 to 256 ASCII characters.`);
  }
  return { usernameFragment, password };
}

export function requireRemoteParameters(given: IceParameters): IceParameters {
  const credentials = requireCredentials('The remote parameters', given);
  const { iceLite = false, pacing = DEFAULT_PACING, iceOptions = [] } = given;
  if (!Array.isArray(iceOptions)) throw invalidArgument('iceOptions must be an array of strings.');
  requireInteger("The peer's pacing", pacing, 0, MAX_PACING);
  return { ...credentials, iceLite, pacing, iceOptions: [...iceOptions] };
}

export function sameCredentials(a: IceCredentials, b: IceCredentials): boolean {
  return a.usernameFragment === b.usernameFragment && a.password === b.password;
}
