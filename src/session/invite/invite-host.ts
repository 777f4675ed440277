// The public `Host`, which lets guests in.
import type { TraceEntry } from '../../ice/reports/trace.ts';
import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { base64Url, copy } from '../../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import type { IcefloeError } from '../../support/error.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import type { HelloOptions } from '../channels/hello.ts';
import { ChannelHub } from '../channels/hub.ts';
import { isOffer, OFFERS_PER_SECOND, readOffer } from '../peer/control.ts';
import type { Decide, Decision } from '../peer/decision.ts';
import { readCloseOptions, withoutClosedPeers } from '../peer/linked-peer.ts';
import type { Channel, ChannelOptions, CloseOptions, Peer, PeerVisitor } from '../peer/peer.ts';
import { PeerLink } from '../peer/peer-link.ts';
import { Roster } from '../peer/roster.ts';
import { createKeyPair, KEY_LENGTH, type KeyPair } from '../sealing/keys.ts';
import { formatInvite } from './invite.ts';
import { isTicketFor, type Letter, NO_BODY, prologueFor } from './letter.ts';
import type { RelayAllocator } from './relay-allocator.ts';
import { Rendezvous, type RendezvousOptions } from './rendezvous.ts';

export interface HostEvents<Metadata = unknown> {
  /** Data can flow. Guests that come before the first listener wait for it, unless they close with nothing unread. */
  peer: [peer: Peer<Metadata>];
  /** The allocation was lost, or the page was left, so the old invite leads nowhere. Present guests know. */
  invite: [invite: string];
  /** No connection to that guest came about; or, without an id, the server gives no new allocation. */
  error: [error: IcefloeError, guestId?: string];
  /** The first 256 wait for a listener. */
  trace: [entry: TraceEntry];
  /** For logs. Without a listener, none is recorded. */
  decision: [decision: Decision];
}

/** Lets in everyone who has the invite, until it is closed. */
export interface Host<Metadata = unknown> {
  /** A secret: whoever has it can connect. */
  readonly invite: string;
  readonly state: 'connected' | 'closed';
  /** Those that were announced and have not closed. */
  readonly peers: readonly Peer<Metadata>[];
  /** Always the same object for one name. A broadcast goes to the guests in `peers`. */
  channel<Value = unknown, Response = unknown>(
    name: string,
    options?: ChannelOptions,
  ): Channel<Value, Response, Metadata>;
  /** Calls `visitor` for each present guest, and for each later one until the result is called. */
  eachPeer(visitor: PeerVisitor<Metadata>): () => void;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof HostEvents>(
    name: Name,
    listener: (...args: HostEvents<Metadata>[Name]) => void,
  ): () => void;
  /** Shuts out every earlier invite, and gives the new one. Guests who are in stay in. */
  replaceSecret(): string;
  /** Closes every peer, which first delivers what was sent. */
  close(options?: CloseOptions): Promise<void>;
}

/** Guests whose offer has been answered, and who have not shown yet that they hold the keys. */
const MAX_HALF_OPEN = 64;
const REFUSALS_PER_SECOND = 20;

/** A host: it reads the offers that come by letter, and keeps a link for each guest. */
export class InviteHost extends Emitter<HostEvents> implements Host {
  readonly #platform: Platform;
  readonly #urls: readonly string[];
  readonly #maxGuests: number;
  readonly #keyPair: KeyPair;
  readonly #guests = new Map<string, PeerLink>();
  readonly #halfOpen = new Set<PeerLink>();
  readonly #offers = new TokenBucket(OFFERS_PER_SECOND, OFFERS_PER_SECOND);
  readonly #refusals = new TokenBucket(REFUSALS_PER_SECOND, REFUSALS_PER_SECOND);
  readonly #hub: ChannelHub;
  readonly #roster = new Roster();
  readonly #decide: Decide = (kind, peerId, reason, to) => {
    if (this.hasListener('decision'))
      this.emitSoon('decision', { kind, peerId, to, reason, timestamp: this.#platform.unixTime() });
  };
  #secret: Uint8Array;
  #rendezvous: Rendezvous | undefined;
  #relay: Endpoint = { address: '', port: 0 };

  constructor(platform: Platform, urls: readonly string[], maxGuests: number, options: HelloOptions) {
    super();
    this.#hub = new ChannelHub(platform, options);
    this.#platform = platform;
    this.#urls = urls;
    this.#maxGuests = maxGuests;
    this.#keyPair = createKeyPair(platform);
    this.#secret = platform.randomBytes(KEY_LENGTH);
  }

  get invite(): string {
    return formatInvite({
      urls: this.#urls,
      relay: this.#relay,
      hostKey: this.#keyPair.publicKey,
      secret: this.#secret,
    });
  }

  get state(): Host['state'] {
    return this.#hub.isClosed ? 'closed' : 'connected';
  }

  get peers(): Peer[] {
    return [...this.#guests.values()].flatMap(({ isOpen, peer }) => (isOpen ? [peer] : []));
  }

  channel<Value, Response>(name: string, options?: ChannelOptions): Channel<Value, Response> {
    return this.#hub.channels.open<Value, Response>(name, options);
  }

  eachPeer(visitor: PeerVisitor): () => void {
    return this.#roster.each(visitor);
  }

  async open(server: RelayAllocator, options: RendezvousOptions): Promise<void> {
    const trace = (entry: TraceEntry): void => this.#emitOrHoldSoon('trace', entry);
    const own = { platform: this.#platform, server, trace, decide: this.#decide, hub: this.#hub };
    const rendezvous = await Rendezvous.open({ ...own, verifiesRelayToRelay: true }, options);
    this.#rendezvous = rendezvous;
    this.#relay = rendezvous.address;
    rendezvous.onLetter = (letter, from) => this.#receive(rendezvous, letter, from);
    rendezvous.onError = (error) => this.#emitOrHoldSoon('error', error);
    rendezvous.onReplaced = () => {
      if (sameEndpoint(rendezvous.address, this.#relay)) return;
      this.#relay = rendezvous.address;
      this.emitSoon('invite', this.invite);
    };
  }

  replaceSecret(): string {
    this.#secret = this.#platform.randomBytes(KEY_LENGTH);
    for (const link of this.#halfOpen) link.closeNow();
    return this.invite;
  }

  async close(options?: CloseOptions): Promise<void> {
    const how = readCloseOptions(options);
    this.#hub.isClosed = true;
    const closing = [...this.#guests.values()].map((link) => link.close(how));
    // Those with nothing to deliver have gone already.
    if (this.#guests.size > 0) await Promise.all(closing);
    await this.#rendezvous?.close();
  }

  /** An offer alone does not count toward `maxGuests`: its sender may have given up, or be replaying it. */
  get #confirmedGuests(): number {
    return this.#guests.size - this.#halfOpen.size;
  }

  #receive(rendezvous: Rendezvous, { kind, ticket, body }: Letter, from: Endpoint): void {
    if (kind !== 'message') return;
    const id = base64Url(ticket);
    const known = this.#guests.get(id);
    if (known) known.receiveControl(body);
    if (known || !isOffer(body) || this.#hub.isClosed) return;
    const whyNot = this.#admit(rendezvous, id, { kind, ticket, body }, from);
    if (whyNot) this.#decide('drop-offer', id, whyNot);
  }

  /** Gives the reason if it drops the offer. */
  #admit(rendezvous: Rendezvous, id: string, { ticket, body }: Letter, from: Endpoint): string | undefined {
    const now = this.#platform.now();
    const invited = isTicketFor(ticket, this.#secret);
    if (!invited || this.#confirmedGuests >= this.#maxGuests) {
      const refusal = { kind: invited ? 'full' : 'unknown-invite', ticket, body: NO_BODY } as const;
      if (this.#refusals.take(now)) rendezvous.send(refusal, from);
      return invited ? 'The host has reached its guest limit.' : 'The offer is for another invite.';
    }
    // A guest who finds no room at this moment offers again.
    if (this.#halfOpen.size >= MAX_HALF_OPEN || !this.#offers.take(now))
      return 'The host gets too many offers.';
    const parameters = { prologue: prologueFor(ticket), psk: this.#secret, keyPair: this.#keyPair };
    const offer = readOffer(this.#platform, parameters, body);
    if (!offer) return 'The offer does not authenticate.';
    const owner = {
      ...rendezvous.byLetter(copy(ticket), from),
      id,
      linkChanged: this.#followLink.bind(this),
    };
    const link = new PeerLink(rendezvous.context, owner, offer);
    this.#guests.set(id, link);
    this.#halfOpen.add(link);
    return undefined;
  }

  #followLink(link: PeerLink, isFirstOpen: boolean): void {
    const { id, state } = link;
    const wasHalfOpen = state.kind !== 'handshaking' && this.#halfOpen.delete(link);
    // Several may have been answered while there was room for one.
    if (state.kind === 'opening' && this.#confirmedGuests > this.#maxGuests) link.closeNow();
    if (isFirstOpen) this.#emitOrHoldSoon('peer', link.peer);
    this.#roster.follow(link, isFirstOpen);
    if (state.kind !== 'closed') return;
    this.#guests.delete(id);
    queueMicrotask(() => this.reviseHeld('peer', withoutClosedPeers));
    if (state.reason && !state.hadOpened && !wasHalfOpen) this.#emitOrHoldSoon('error', state.reason, id);
  }

  #emitOrHoldSoon<Name extends keyof HostEvents>(name: Name, ...args: HostEvents[Name]): void {
    const limit = HELD_EVENTS + (name === 'peer' ? this.#maxGuests : 0);
    queueMicrotask(() => this.emitOrHold(name, limit, ...args));
  }
}
