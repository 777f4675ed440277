import type { Endpoint } from '../../net/endpoint.ts';
import {
  AdditionalAddressFamily,
  ChannelNumber,
  Data,
  EvenPort,
  Lifetime,
  RequestedAddressFamily,
  RequestedTransport,
  ReservationToken,
  XorPeerAddress,
} from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import type { StunMessage } from '../../stun/message.ts';
import {
  type Answer,
  encodeResponse,
  refusal,
  refuseUnreadable,
  understanding,
} from '../../stun/response.ts';
import { constantTimeEqual } from '../../support/bytes.ts';
import { PendingWork } from '../../support/pending-work.ts';
import type { Accounts } from './accounts.ts';
import { allocated, completeAllocate, refuseAllocate } from './allocate.ts';
import { Allocation } from './allocation.ts';
import { type Authenticated, Authentication } from './authentication.ts';
import { answerBinding } from './binding.ts';
import type { Listener, ServerContext } from './context.ts';
import type { Registry } from './registry.ts';
import { ReplyLimiter } from './reply-limiter.ts';
import { UPKEEP } from './upkeep.ts';

/** DONT-FRAGMENT is left out: no platform can set the bit, and RFC 8656 §7.2 then has it count as unknown. */
export const TURN_ATTRIBUTES = understanding(
  AdditionalAddressFamily,
  ChannelNumber,
  Data,
  EvenPort,
  Lifetime,
  RequestedAddressFamily,
  RequestedTransport,
  ReservationToken,
  XorPeerAddress,
);

/** A request and where it came from. */
export interface Exchange {
  readonly request: StunMessage;
  readonly listener: Listener<Allocation>;
  readonly client: Endpoint;
}

/** Authenticates requests, hands each to its method, and sends the answer. */
export class Requests {
  accounts: Accounts;
  /** While set, this is the answer to every new Allocate. */
  closedToNew: Answer | undefined;
  readonly #context: ServerContext;
  readonly #registry: Registry;
  readonly #authentication: Authentication;
  readonly #challenges: ReplyLimiter;
  readonly #bindings: ReplyLimiter;
  readonly #allocating = new PendingWork();

  constructor(context: ServerContext, registry: Registry, realm: string, accounts: Accounts) {
    const { platform, limits } = context;
    this.accounts = accounts;
    this.#context = context;
    this.#registry = registry;
    this.#authentication = new Authentication(platform, realm);
    this.#challenges = new ReplyLimiter(platform, limits.unauthenticatedReplies);
    this.#bindings = new ReplyLimiter(platform, limits.unauthenticatedReplies);
  }

  handle(exchange: Exchange): void {
    const { request, listener, client } = exchange;
    if (request.method === Method.Binding) {
      this.#replyUnsigned(exchange, this.#bindings, () => answerBinding(request, client));
    } else if (request.method !== Method.Allocate && !UPKEEP.has(request.method)) {
      this.#replyUnsigned(exchange, this.#challenges, () => refusal(400, 'unknown method'));
    } else if (!request.integrity) {
      this.#challenge(exchange);
    } else {
      this.#handleSigned(exchange, listener.allocations.get(client));
    }
  }

  /** Resolves when no Allocate is waiting for its ports. */
  settled(): Promise<void> {
    return this.#allocating.settled();
  }

  #handleSigned(exchange: Exchange, existing: Allocation | undefined): void {
    const { request, client } = exchange;
    const username = this.#authentication.claim(request, client);
    if (typeof username !== 'string') {
      this.#replyUnsigned(exchange, this.#challenges, () => username);
      return;
    }
    // An allocation goes on with the password that made it, whatever has become of the secret since.
    const identities =
      existing?.identity.username === username ? [existing.identity] : this.accounts.identities(username);
    const sender = this.#authentication.verify(request, identities);
    if (!sender) {
      this.#challenge(exchange);
      return;
    }
    const answer =
      refuseUnreadable(request, TURN_ATTRIBUTES) ??
      (request.method === Method.Allocate
        ? this.#allocate(exchange, sender, existing)
        : this.#upkeep(exchange, sender, existing));
    if (answer) this.#reply(exchange, answer, sender.key);
  }

  /** Undefined when the answer comes later, or was sent unsigned. */
  #allocate(exchange: Exchange, sender: Authenticated, existing: Allocation | undefined): Answer | undefined {
    const { listener, client } = exchange;
    if (existing) {
      if (!constantTimeEqual(existing.transactionId, exchange.request.transactionId)) return refusal(437);
      return existing.relays.length > 0 ? allocated(exchange.request, existing, this.#context) : undefined;
    }
    if (this.#expiredFor(sender) >= 0) return this.#challenge(exchange, 'the credentials have expired');
    this.#challenges.refund(client.address);
    const request = exchange.request.keep();
    const allocation = new Allocation(
      this.#context,
      listener,
      client,
      sender.identity,
      request.transactionId,
    );
    const refused =
      refuseAllocate(request, this.#context) ?? this.closedToNew ?? this.#registry.admit(allocation);
    if (refused) return refused;
    this.#allocating.add(
      completeAllocate(request, allocation, this.#registry, this.#context).then((answer) => {
        if (answer) this.#reply({ request, listener, client }, answer, sender.key);
      }),
    );
    return undefined;
  }

  #upkeep(exchange: Exchange, sender: Authenticated, allocation: Allocation | undefined): Answer | undefined {
    const { request } = exchange;
    const releasing = request.method === Method.Refresh && request.get(Lifetime) === 0;
    if (!allocation || (allocation.relays.length === 0 && !releasing)) return refusal(437);
    if (sender.identity !== allocation.identity) return refusal(441);
    if (!releasing && this.#expiredFor(sender) > this.#context.limits.credentialGrace) {
      this.#context.counters.hit('credentialGrace');
      return this.#challenge(exchange, 'the credentials expired too long ago');
    }
    return UPKEEP.get(request.method)?.(request, allocation, this.#context, this.#registry);
  }

  #expiredFor({ identity }: Authenticated): number {
    return this.#context.platform.unixTime() - (identity.expiresAt ?? Number.POSITIVE_INFINITY);
  }

  #challenge(exchange: Exchange, detail?: string): undefined {
    this.#replyUnsigned(exchange, this.#challenges, () =>
      this.#authentication.challenge(401, exchange.client, detail),
    );
  }

  /** Over UDP the source may be forged. The answer is made only if it will be sent. */
  #replyUnsigned(exchange: Exchange, limiter: ReplyLimiter, answer: () => Answer): void {
    if (exchange.listener.socket.reliable || limiter.allows(exchange.client.address))
      this.#reply(exchange, answer());
    else this.#context.counters.hit('unauthenticatedReplies');
  }

  #reply({ request, listener, client }: Exchange, answer: Answer, key?: Uint8Array): void {
    const { refusals } = this.#context.counters;
    if (answer.status) refusals[answer.status] = (refusals[answer.status] ?? 0) + 1;
    listener.socket.send(encodeResponse(request, answer, key), client);
  }
}
