import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import {
  Nonce,
  PasswordAlgorithm,
  PasswordAlgorithms,
  Realm,
  Userhash,
  Username,
} from '../../stun/attributes.ts';
import { longTermKey, PASSWORD_ALGORITHMS, type PasswordHash, passwordHashOf } from '../../stun/keys.ts';
import type { StunMessage } from '../../stun/message.ts';
import { type Answer, refusal } from '../../stun/response.ts';
import type { Identity } from './accounts.ts';
import { Nonces } from './nonces.ts';

export interface Authenticated {
  readonly identity: Identity;
  readonly key: Uint8Array;
}

const OFFERED = [PASSWORD_ALGORITHMS.sha256, PASSWORD_ALGORITHMS.md5].map((algorithm) => ({
  algorithm,
  parameters: new Uint8Array(),
}));

/** The server's side of the long-term credential mechanism (RFC 8489 §9.2.4). */
export class Authentication {
  readonly #realm: string;
  readonly #nonces: Nonces;

  constructor(platform: Platform, realm: string) {
    this.#realm = realm;
    this.#nonces = new Nonces(platform);
  }

  /** The username that a request claims, or the refusal of one that is not ready to be verified. */
  claim(request: StunMessage, client: Endpoint): string | Answer {
    if (!request.integrity || request.has(Userhash)) return this.challenge(401, client);
    const username = request.get(Username);
    const nonce = request.get(Nonce);
    if (username === undefined || nonce === undefined || request.get(Realm) === undefined) {
      return refusal(400, 'USERNAME, REALM or NONCE is missing');
    }
    if (!hashOf(request)) return refusal(400, 'PASSWORD-ALGORITHM does not match the challenge');
    return this.#nonces.isValid(nonce, client) ? username : this.challenge(438, client);
  }

  /** The one of `identities` that signed the request. */
  verify(request: StunMessage, identities: readonly Identity[]): Authenticated | undefined {
    const hash = hashOf(request);
    for (const identity of identities) {
      const key = longTermKey({ ...identity, realm: this.#realm }, { hash });
      if (request.verify(key)) return { identity, key };
    }
    return undefined;
  }

  challenge(status: 401 | 438, client: Endpoint, detail?: string): Answer {
    const nonce = Nonce.of(this.#nonces.issue(client));
    return refusal(status, detail, Realm.of(this.#realm), nonce, PasswordAlgorithms.of(OFFERED));
  }
}

/** Undefined when the client's copy of our list was changed on the way, or its choice is not on it. */
function hashOf(request: StunMessage): PasswordHash | undefined {
  if (!request.has(PasswordAlgorithms) && !request.has(PasswordAlgorithm)) return 'md5';
  const echoed = request.get(PasswordAlgorithms);
  const intact =
    echoed?.length === OFFERED.length &&
    echoed.every(
      ({ algorithm, parameters }, i) => algorithm === OFFERED[i]?.algorithm && parameters.length === 0,
    );
  return intact ? passwordHashOf(request.get(PasswordAlgorithm)?.algorithm) : undefined;
}
