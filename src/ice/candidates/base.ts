import { type Endpoint, EndpointMap } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { type DatagramSocket, ignore } from '../../net/socket.ts';
import { Username } from '../../stun/attributes.ts';
import { isStun, Method, methodOf } from '../../stun/header.ts';
import { StunMessage } from '../../stun/message.ts';
import { encodeResponse, refusal } from '../../stun/response.ts';
import { Transactions } from '../../stun/transactions.ts';
import { IcefloeError } from '../../support/error.ts';
import { TokenBucket } from '../../support/token-bucket.ts';

/** A connectivity check that nobody has authenticated yet. `request` is on loan. */
export interface IncomingCheck {
  readonly base: Base;
  readonly request: StunMessage;
  readonly from: Endpoint;
  readonly localFragment: string;
  readonly remoteFragment: string;
}

/** One component of one agent, for one set of credentials. */
export interface BaseUser {
  checked(check: IncomingCheck): void;
  unreachable(base: Base, peer: Endpoint, reason: Error): void;
  lost(base: Base, reason: Error): void;
}

/** The right to the data that comes from one remote address. */
export interface Claim {
  /** True once a check of ours was answered from there, which a forged source address cannot bring about. */
  readonly proven: boolean;
  receive(data: Uint8Array): void;
}

/** How many requests without valid credentials get an answer, or reach a hook, each second. */
const STRANGERS_PER_SECOND = 200;

/**
 * The socket behind a host or relayed candidate (RFC 8445 §4), which many agents may share. Checks are
 * told apart by username fragment, and data by remote address. It closes when the last holder lets go.
 */
export class Base {
  readonly socket: DatagramSocket;
  readonly transactions: Transactions;
  /** May attach a user for the fragment before it returns. */
  onUnknownFragment: (check: IncomingCheck) => void = ignore;
  onLost: (reason: Error) => void = ignore;
  readonly #platform: Platform;
  readonly #users = new Map<string, BaseUser>();
  /** The first claim of each list gets the data. */
  readonly #claims = new EndpointMap<Claim[]>();
  readonly #strangers = new TokenBucket(STRANGERS_PER_SECOND, STRANGERS_PER_SECOND);
  #holders = 0;
  #open = true;

  constructor(platform: Platform, socket: DatagramSocket) {
    this.#platform = platform;
    this.socket = socket;
    this.transactions = new Transactions(platform, socket);
    socket.onDatagram = (data, from) => {
      if (isStun(data) && methodOf(data) === Method.Binding) this.#receiveStun(data, from);
      else this.#claims.get(from)?.[0]?.receive(data);
    };
    socket.onUnreachable = (peer, reason) => {
      this.transactions.fail(reason, peer);
      for (const user of [...this.#users.values()]) user.unreachable(this, peer, reason);
    };
    socket.onClose = (reason) => {
      this.#open = false;
      const error = reason ?? new IcefloeError('closed', 'The socket was closed.');
      if (reason) this.onLost(reason);
      for (const user of [...this.#users.values()]) user.lost(this, error);
      this.transactions.fail(error);
    };
  }

  get open(): boolean {
    return this.#open;
  }

  /** Keeps the socket open until the result is called, once. */
  hold(): () => Promise<void> {
    this.#holders++;
    return async () => {
      if (--this.#holders === 0) await this.socket.close();
    };
  }

  /** Like `hold`, and sends `user` the checks for `fragment`. */
  attach(fragment: string, user: BaseUser): () => Promise<void> {
    const release = this.hold();
    this.#users.set(fragment, user);
    return () => {
      if (this.#users.get(fragment) === user) this.#users.delete(fragment);
      return release();
    };
  }

  /** Call only for a check that authenticated. The latest claim wins, unless only an earlier one is proven. */
  claim(remote: Endpoint, claim: Claim): void {
    const others = this.#claims.get(remote)?.filter((other) => other !== claim) ?? [];
    this.#claims.set(
      remote,
      [claim, ...others].sort((a, b) => Number(b.proven) - Number(a.proven)),
    );
  }

  unclaim(remote: Endpoint, claim: Claim): void {
    const others = this.#claims.get(remote)?.filter((other) => other !== claim) ?? [];
    if (others.length > 0) this.#claims.set(remote, others);
    else this.#claims.delete(remote);
  }

  /** Whether the rate allows one more reaction to a request that did not authenticate. */
  mayHeedStranger(): boolean {
    return this.#strangers.take(this.#platform.now());
  }

  #receiveStun(data: Uint8Array, from: Endpoint): void {
    const message = StunMessage.borrow(data);
    if (!message) return;
    if (message.class !== 'request') {
      this.transactions.receive(message, from);
      return;
    }
    const username = message.get(Username);
    const [localFragment = '', remoteFragment = ''] = username?.split(':') ?? [];
    const check = { base: this, request: message, from, localFragment, remoteFragment };
    const signed = username !== undefined && message.integrity !== undefined;
    if (!signed || !this.#users.has(localFragment)) {
      if (!this.mayHeedStranger()) return;
      // An unknown fragment gets no 401: its agent may be about to start, and some peers give up on one.
      if (signed) this.onUnknownFragment(check);
      else this.socket.send(encodeResponse(message, refusal(400)), from);
    }
    if (signed) this.#users.get(localFragment)?.checked(check);
  }
}
