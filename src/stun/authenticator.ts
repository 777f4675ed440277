import { sameEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { quote } from '../support/error.ts';
import type { AttributeValue } from './attribute.ts';
import { Nonce, PasswordAlgorithm, PasswordAlgorithms, Realm, Userhash, Username } from './attributes.ts';
import type { IntegrityAlgorithm } from './integrity.ts';
import { longTermKey, opaqueString, passwordHashOf, securityFeatures, userhash } from './keys.ts';
import type { StunMessage } from './message.ts';
import { refusedBy, statusOf } from './server-error.ts';
import type { TransactionRequest, Transactions } from './transactions.ts';

export interface Account {
  readonly username: string;
  readonly password: string;
}

/** What the server's last challenge asks every request to carry. */
interface Signature {
  readonly realm: string;
  readonly attributes: readonly AttributeValue[];
  readonly key: Uint8Array;
  readonly integrity: IntegrityAlgorithm;
}

/** 438 responses in a row, with no other answer between them, after which a request fails. */
const MOST_STALE_NONCES = 5;

/** The client's side of the long-term credential mechanism (RFC 8489 §9.2) with one server. */
export class Authenticator {
  readonly #platform: Platform;
  readonly #transactions: Transactions;
  readonly #serverName: string;
  readonly #account: Account | undefined;
  #signature: Signature | undefined;
  /** Counts accepted nonces, so that a request can tell a busy server from a broken one. */
  #accepted = 0;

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

  /** Answers challenges, and gives the response that follows them. Throws if the credentials are refused. */
  async request(request: TransactionRequest, signal?: AbortSignal): Promise<StunMessage> {
    for (let stale = 0; ; ) {
      const signature = this.#signature;
      const acceptedBefore = this.#accepted;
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
      const status = statusOf(message);
      if (status !== 401 && status !== 438) {
        this.#accepted++;
        return message;
      }
      stale = this.#accepted === acceptedBefore ? stale + 1 : 0;
      const next = this.#answer(message);
      // §9.2.5: after a 401, a request that would change nothing must not be repeated.
      const futile = status === 401 && signature !== undefined && signature.realm === next?.realm;
      if (!next || futile || stale > MOST_STALE_NONCES) throw this.#refusal(message);
      this.#signature = next;
    }
  }

  #answer(challenge: StunMessage): Signature | undefined {
    const realm = challenge.get(Realm) ?? this.#signature?.realm;
    const nonce = challenge.get(Nonce);
    if (!this.#account || realm === undefined || nonce === undefined) return undefined;
    const { username, password } = this.#account;
    const features = securityFeatures(nonce);
    const offered = challenge.get(PasswordAlgorithms);
    const chosen = offered?.find(({ algorithm }) => passwordHashOf(algorithm));
    // A list that the nonce announces and that is missing was removed on the way.
    if (!chosen && (offered || features.passwordAlgorithms)) return undefined;
    return {
      realm,
      attributes: [
        features.anonymity ? Userhash.of(userhash(username, realm)) : Username.of(opaqueString(username)),
        Realm.of(realm),
        Nonce.of(nonce),
        ...(offered && chosen ? [PasswordAlgorithms.of(offered), PasswordAlgorithm.of(chosen)] : []),
      ],
      key: longTermKey({ username, realm, password }, { hash: passwordHashOf(chosen?.algorithm) }),
      integrity: chosen ? 'sha256' : 'sha1',
    };
  }

  #refusal(response: StunMessage): Error {
    if (!this.#account) {
      return refusedBy(this.#serverName, 'a request', response, 'It needs a username and a credential.');
    }
    const { username } = this.#account;
    const expiredFor = this.#platform.unixTime() - Number(/^(\d{9,})(:|$)/.exec(username)?.[1]) * 1000;
    const advice =
      expiredFor > 0 ? `They expired ${Math.ceil(expiredFor / 60_000)} min ago; fetch new ones.` : undefined;
    return refusedBy(this.#serverName, `the credentials for ${quote(username)}`, response, advice);
  }
}

/**
 * A server cannot sign the errors that it finds before it knows the key. Deployed servers also send
 * 437 unsigned, when they have no allocation to take the key from.
 */
function isAuthentic(response: StunMessage, signature: Signature | undefined): boolean {
  const status = statusOf(response);
  if (!signature || status === 401 || status === 438) return true;
  return response.integrity ? response.verify(signature.key) : status === 400 || status === 437;
}
