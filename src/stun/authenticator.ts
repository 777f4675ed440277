// Signs a client's requests with long-term credentials, and answers the server's challenges.
import { sameEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { ignore } from '../net/socket.ts';
import { abortable } from '../support/abort.ts';
import { invalidArgument, quote } from '../support/error.ts';
import type { AttributeValue } from './attribute.ts';
import { Nonce, PasswordAlgorithm, PasswordAlgorithms, Realm, Userhash, Username } from './attributes.ts';
import type { IntegrityAlgorithm } from './integrity.ts';
import {
  longTermKey,
  opaqueString,
  passwordHashOf,
  securityFeatures,
  unpreparedKey,
  userhash,
} from './keys.ts';
import type { StunMessage } from './message.ts';
import { refusedBy, statusOf } from './server-error.ts';
import type { TransactionRequest, Transactions } from './transactions.ts';

export interface Account {
  readonly username: string;
  readonly password: string;
}

/** Takes what JSON may hold: null for none, and a number, as a username that is an expiry time often is. */
export function accountOf(given: { username?: unknown; credential?: unknown }): Account | undefined {
  const [username, password] = (['username', 'credential'] as const).map((name) => {
    const value = given[name] ?? undefined;
    if (value === undefined || typeof value === 'string') return value;
    if (typeof value === 'number') return String(value);
    throw invalidArgument(`A server's ${name} must be a string.`);
  });
  return username === undefined || password === undefined ? undefined : { username, password };
}

/** What the server's last challenge asks every request to carry. */
interface Signature {
  readonly realm: string;
  /** False when the username and the key are taken from the text as it was given. */
  readonly prepared: boolean;
  readonly attributes: readonly AttributeValue[];
  readonly key: Uint8Array;
  readonly integrity: IntegrityAlgorithm;
}

/** Challenges in a row, with no other answer between them, after which a request fails. */
const MAX_STALE_NONCES = 6;

/** The client's side of the long-term credential mechanism (RFC 8489 §9.2) with one server. */
export class Authenticator {
  /** A challenge has been taken up, and the request is about to go again. */
  onChallenge: (challenge: StunMessage) => void = ignore;
  readonly #platform: Platform;
  readonly #transactions: Transactions;
  readonly #serverName: string;
  readonly #account: Account | undefined;
  #signature: Signature | undefined;
  /** Counts accepted nonces, so that a request can tell a busy server from a broken one. */
  #accepted = 0;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(platform: Platform, transactions: Transactions, serverName: string, account?: Account) {
    this.#platform = platform;
    this.#transactions = transactions;
    this.#serverName = serverName;
    this.#account = account;
  }

  /** True once the server has challenged us, so that our requests can have an effect. */
  get challenged(): boolean {
    return this.#signature !== undefined;
  }

  /** Takes up a challenge that another request on this connection has brought. Any other response is ignored. */
  accept(response: StunMessage): void {
    if (isChallenge(response)) this.#signature = this.#signatureFor(response, true);
  }

  /** Answers challenges, and gives the response that follows them. Throws if the credentials are refused. */
  async request(request: TransactionRequest, signal?: AbortSignal): Promise<StunMessage> {
    for (let stale = 0; ; ) {
      const acceptedBefore = this.#accepted;
      const attempt = (): Promise<StunMessage> => this.#attempt(request, signal);
      const response = await (stale > 1 ? this.#serialize(attempt, signal) : attempt());
      if (!isChallenge(response)) return response;
      stale = this.#accepted === acceptedBefore ? stale + 1 : 1;
      if (stale > MAX_STALE_NONCES) throw this.#credentialsError(response);
    }
  }

  /** One transaction. A challenge that it gives has been taken up, so that the next may succeed. */
  async #attempt(request: TransactionRequest, signal: AbortSignal | undefined): Promise<StunMessage> {
    const signature = this.#signature;
    const { message } = await this.#transactions.request(
      {
        ...request,
        attributes: [...(request.attributes ?? []), ...(signature?.attributes ?? [])],
        key: signature?.key,
        integrity: signature?.integrity,
        authentic: (response, from) => sameEndpoint(from, request.to) && isAuthentic(response, signature),
      },
      signal,
    );
    if (!isChallenge(message)) {
      this.#accepted++;
      return message;
    }
    const refused =
      statusOf(message) === 401 && signature?.realm === (message.get(Realm) ?? signature?.realm);
    // §9.2.5: after a 401, a request that would change nothing must not be repeated. A backend may have made
    // the password from a username that was not prepared, so that spelling gets one try.
    const next =
      refused && signature
        ? signature.prepared && this.#signatureFor(message, false)
        : this.#signatureFor(message, signature?.prepared ?? true);
    if (!next) throw this.#credentialsError(message);
    this.#signature = next;
    this.onChallenge(message);
    return message;
  }

  /** A server that replaces its nonce with each 438 would have requests spoil each other's for ever. */
  #serialize(attempt: () => Promise<StunMessage>, signal: AbortSignal | undefined): Promise<StunMessage> {
    const response = this.#queue.then(attempt);
    this.#queue = response.catch(ignore);
    return abortable(response, signal);
  }

  #signatureFor(challenge: StunMessage, prepared: boolean): Signature | undefined {
    const realm = challenge.get(Realm) ?? this.#signature?.realm;
    const nonce = challenge.get(Nonce);
    if (!this.#account || realm === undefined || nonce === undefined) return undefined;
    const { username, password } = this.#account;
    const features = securityFeatures(nonce);
    const offered = challenge.get(PasswordAlgorithms);
    const chosen = offered?.find(({ algorithm }) => passwordHashOf(algorithm));
    // A list that the nonce announces and that is missing was removed on the way.
    if (!chosen && (offered || features.passwordAlgorithms)) return undefined;
    const [credentials, hash] = [{ username, realm, password }, passwordHashOf(chosen?.algorithm)];
    const key = prepared ? longTermKey(credentials, { hash }) : unpreparedKey(credentials, hash);
    if (!key) return undefined;
    return {
      realm,
      prepared,
      attributes: [
        features.anonymity
          ? Userhash.of(userhash(username, realm))
          : Username.of(prepared ? opaqueString(username) : username),
        Realm.of(realm),
        Nonce.of(nonce),
        ...(offered && chosen ? [PasswordAlgorithms.of(offered), PasswordAlgorithm.of(chosen)] : []),
      ],
      key,
      integrity: chosen ? 'sha256' : 'sha1',
    };
  }

  #credentialsError(response: StunMessage): Error {
    if (!this.#account) {
      return refusedBy(this.#serverName, 'a request', response, 'It needs a username and a credential.');
    }
    const { username } = this.#account;
    const expiredFor = this.#platform.unixTime() - expiryIn(username);
    const advice =
      expiredFor > 0 ? `They expired ${Math.ceil(expiredFor / 60_000)} min ago; fetch new ones.` : undefined;
    return refusedBy(this.#serverName, `the credentials for ${quote(username)}`, response, advice);
  }
}

/** When a username that looks time-limited expires, and otherwise never. A shorter number is no time. */
export function expiryIn(username: string): number {
  const seconds = username.split(':').find((part) => /^\d{10,}$/.test(part));
  return seconds ? Number(seconds) * 1000 : Number.POSITIVE_INFINITY;
}

function isChallenge(response: StunMessage): boolean {
  const status = statusOf(response);
  return status === 401 || status === 438;
}

/** §9.2.5. Servers also send 437 and 421 unsigned, when they have no allocation to take the key from. */
function isAuthentic(response: StunMessage, signature: Signature | undefined): boolean {
  if (!signature || isChallenge(response)) return true;
  if (!response.integrity) return [437, 421].includes(statusOf(response) ?? 0);
  return response.integrity === signature.integrity && response.verify(signature.key);
}
