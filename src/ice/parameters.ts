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
  /** Counts the side's restarts, and is absent before the first. If it is carried along, signaling may reorder. */
  readonly generation?: number;
}

export type IceCredentials = Pick<IceParameters, 'usernameFragment' | 'password'>;

/** Our side of one generation: the credentials to which candidates, checks and nominations belong. */
export interface LocalGeneration extends IceCredentials {
  readonly generation: number;
}

/** Far below what a compact offer can hold, so that we can always count on from the peer's. */
const MAX_GENERATION = 2 ** 32;

/** RFC 8445 §14.2. */
export const DEFAULT_PACING = 50;
export const MIN_PACING = 5;
export const MAX_PACING = 10_000;

/** 48 and 144 random bits, where RFC 8445 §5.3 asks for 24 and 128. */
export function createCredentials(platform: Platform): IceCredentials {
  return { usernameFragment: base64(platform.randomBytes(6)), password: base64(platform.randomBytes(18)) };
}

/** RFC 8839 §5.4 allows fewer characters and demands longer values than deployed agents keep to. */
export const USERNAME_FRAGMENT = /^[!-9;-~]{1,256}$/;
export const PASSWORD = /^[!-~]{1,256}$/;

export function requireCredentials(name: string, given: IceCredentials): IceCredentials {
  const { usernameFragment, password } = given ?? {};
  if (typeof usernameFragment !== 'string' || !USERNAME_FRAGMENT.test(usernameFragment)) {
    throw invalidArgument(`${name} need a usernameFragment of 1 to 256 ASCII characters, without a colon.`);
  }
  if (typeof password !== 'string' || !PASSWORD.test(password)) {
    throw invalidArgument(`${name} need a password of 1 to 256 ASCII characters.`);
  }
  return { usernameFragment, password };
}

export function requireRemoteParameters(given: IceParameters): IceParameters {
  const { usernameFragment, password } = requireCredentials('The remote parameters', given);
  // JSON and databases give null for what is absent.
  const [iceLite, pacing, iceOptions] = [
    Boolean(given.iceLite),
    given.pacing ?? DEFAULT_PACING,
    given.iceOptions ?? [],
  ];
  if (!Array.isArray(iceOptions)) throw invalidArgument('iceOptions must be an array of strings.');
  requireInteger("The peer's pacing", pacing, 0, MAX_PACING);
  const generation = given.generation ?? undefined;
  if (generation !== undefined) requireInteger("The peer's generation", generation, 0, MAX_GENERATION);
  return { usernameFragment, password, iceLite, pacing, iceOptions: iceOptions.slice(), generation };
}

/** As they are signalled, with no `generation` before the first restart. */
export function signalledCredentials({
  usernameFragment,
  password,
  generation,
}: LocalGeneration): IceCredentials & Pick<IceParameters, 'generation'> {
  return { usernameFragment, password, ...(generation > 0 && { generation }) };
}

export function sameCredentials(a: IceCredentials, b: IceCredentials): boolean {
  return a.usernameFragment === b.usernameFragment && a.password === b.password;
}
