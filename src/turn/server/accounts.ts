import { hexToBytes } from '@noble/hashes/utils.js';
import { opaqueString } from '../../stun/keys.ts';
import { invalidArgument } from '../../support/error.ts';
import { type CredentialHolder, parseRestUsername, restPassword } from '../rest-credentials.ts';

/** Who may allocate. */
export interface AccountOptions {
  /** Passwords by username. In place of one, `0x` and the MD5 key in hex, as `turnadmin -k` prints it. */
  readonly users?: Readonly<Record<string, string>>;
  /** Time-limited credentials made with any of these are valid. */
  readonly secrets?: readonly string[];
}

export interface Identity {
  readonly username: string;
  /** Whose quota an allocation counts against: the account, or the user of time-limited credentials. */
  readonly user: string;
  /** In milliseconds since 1970. An account has none. */
  readonly expiresAt?: number;
  /** @internal */
  readonly holder?: CredentialHolder;
}

/** A username with a password that it may have. */
export interface PossibleIdentity extends Identity {
  readonly password: string;
}

/** The key that stands in place of a password, if it is one. */
export function storedKeyOf(password: string): Uint8Array | undefined {
  return /^0x[\da-fA-F]{32}$/.test(password) ? hexToBytes(password.slice(2)) : undefined;
}

export class Accounts {
  readonly #passwords: ReadonlyMap<string, string>;
  readonly #secrets: readonly string[];

  constructor({ users = {}, secrets = [] }: AccountOptions) {
    if (
      ![...Object.values(users), ...secrets].every((secret) => typeof secret === 'string' && secret !== '')
    ) {
      throw invalidArgument('Every password and secret must be a non-empty string.');
    }
    this.#passwords = new Map(
      Object.entries(users).map(([name, password]) => [opaqueString(name), password]),
    );
    this.#secrets = [...secrets];
  }

  /** Everyone whom `username` may stand for: the signature of the request decides. */
  identitiesFor(username: string): PossibleIdentity[] {
    const password = this.#passwords.get(opaqueString(username));
    if (password !== undefined) return [{ username, password, user: opaqueString(username) }];
    const rest = parseRestUsername(username);
    return rest
      ? this.#secrets.map((secret) => ({ username, password: restPassword(secret, username), ...rest }))
      : [];
  }
}
