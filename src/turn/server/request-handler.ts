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
import { SOFTWARE } from '../protocol.ts';
import { AddressBudgets } from './address-rate-limiter.ts';
import type { Admission } from './admission.ts';
import { allocated } from './allocate.ts';
import { Allocation } from './allocation.ts';
import { UPKEEP } from './allocation-requests.ts';
import type { Authentication, Signer } from './authentication.ts';
import { answerBinding, type Reply } from './binding.ts';
import type { Listener, ServerContext } from './context.ts';
import type { Registry } from './registry.ts';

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
  readonly #context: ServerContext;
  readonly #registry: Registry;
  readonly #authentication: Authentication;
  readonly #admission: Admission;
  readonly #challenges: AddressBudgets;
  readonly #bindings: AddressBudgets;

  constructor(
    context: ServerContext,
    registry: Registry,
    authentication: Authentication,
    admission: Admission,
  ) {
    const { platform, limits } = context;
    this.#context = context;
    this.#registry = registry;
    this.#authentication = authentication;
    this.#admission = admission;
    this.#challenges = new AddressBudgets(platform, limits.unauthenticatedReplies);
    this.#bindings = new AddressBudgets(platform, limits.unauthenticatedReplies);
  }

  handle(exchange: Exchange): void {
    const { request, listener, client } = exchange;
    if (request.method === Method.Binding) {
      if (!this.#mayReply(exchange, this.#bindings)) return;
      this.#send(request, answerBinding(request, client, listener, this.#context.ports));
    } else if (request.method === Method.Allocate || UPKEEP.has(request.method)) {
      const existing = listener.allocations.get(client);
      const signer = this.#authenticate(exchange, existing);
      if (signer) this.#dispatch(exchange, signer, existing);
    } else this.#context.counters.dropped.malformed++;
  }

  /** Undefined when the request has been refused. */
  #authenticate(exchange: Exchange, existing: Allocation | undefined): Signer | undefined {
    const { request, client } = exchange;
    const claim = this.#authentication.claim(request, client);
    if (!claim || 'class' in claim) {
      if (this.#mayReply(exchange))
        this.#reply(exchange, claim ?? this.#authentication.challenge(401, client));
      return undefined;
    }
    const signer = this.#authentication.verify(request, claim, existing?.signer);
    if (signer && claim.nonceIsValid) return signer;
    // A live call gets its new nonce even while others use up the replies for its address.
    if ((signer && signer === existing?.signer) || this.#mayReply(exchange)) {
      this.#reply(exchange, this.#authentication.challenge(signer ? 438 : 401, client));
    }
    return undefined;
  }

  #dispatch(exchange: Exchange, signer: Signer, existing: Allocation | undefined): void {
    const { request } = exchange;
    const answer =
      refuseUnreadable(request, TURN_ATTRIBUTES) ??
      (request.method === Method.Allocate
        ? this.#allocate(exchange, signer, existing)
        : this.#upkeep(request, signer, existing));
    if (answer) this.#reply(exchange, answer, signer.key);
  }

  /** Undefined when the answer is sent from elsewhere. */
  #allocate(exchange: Exchange, signer: Signer, existing: Allocation | undefined): Answer | undefined {
    const { listener, client } = exchange;
    if (existing) {
      if (!constantTimeEqual(existing.transactionId, exchange.request.transactionId)) return refusal(437);
      return existing.relays.length > 0 ? allocated(exchange.request, existing, this.#context) : undefined;
    }
    if (this.#context.platform.unixTime() >= (signer.expiresAt ?? Number.POSITIVE_INFINITY)) {
      this.#reply(exchange, this.#authentication.challenge(401, client, 'the credentials have expired'));
      return undefined;
    }
    // It answered its challenge, so that was no forgery: a busy NAT never runs dry.
    if (!listener.socket.reliable) this.#challenges.of(client.address).refund();
    const request = exchange.request.keep();
    const allocation = new Allocation(this.#context, listener, client, signer, request.transactionId);
    this.#admission.consider(request, allocation, (answer) =>
      this.#reply({ request, listener, client }, answer, signer.key),
    );
    return undefined;
  }

  #upkeep(request: StunMessage, signer: Signer, allocation: Allocation | undefined): Answer | undefined {
    const releasing = request.method === Method.Refresh && request.get(Lifetime) === 0;
    if (!allocation || (allocation.relays.length === 0 && !releasing)) {
      return refusal(
        437,
        this.#registry.graceLeft(signer) <= 0 ? 'the credentials expired too long ago' : '',
      );
    }
    if (signer.username !== allocation.signer.username) return refusal(441);
    return UPKEEP.get(request.method)?.(request, allocation, this.#context, this.#registry);
  }

  /** Over UDP the source of an unauthenticated request may be forged, so replies to each are capped. */
  #mayReply({ listener, client }: Exchange, budgets = this.#challenges): boolean {
    const { platform, counters } = this.#context;
    if (listener.socket.reliable || budgets.of(client.address).take(platform.now())) return true;
    counters.hit('unauthenticatedReplies');
    return false;
  }

  #reply({ request, listener, client }: Exchange, answer: Answer, key?: Uint8Array): void {
    // Only signed responses name the software, so that the others stay small.
    const named = key && (request.method === Method.Allocate || request.method === Method.Refresh);
    const attributes = [...answer.attributes, named && SOFTWARE];
    this.#send(request, { answer: { ...answer, attributes }, via: listener.socket, to: client }, key);
  }

  #send(request: StunMessage, { answer, via, to }: Reply, key?: Uint8Array): void {
    if (answer.status) this.#context.counters.refusals[answer.status]++;
    via.send(encodeResponse(request, answer, key), to);
  }
}
