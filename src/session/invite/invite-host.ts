import type { TraceEntry } from '../../ice/reports/trace.ts';
import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { base64Url, copy } from '../../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { requireInteger } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { isOffer, type Offer, readOffer } from '../peer/control-channel.ts';
import type { Peer } from '../peer/peer.ts';
import { Link } from '../peer/peer-link.ts';
import { createKeyPair, KEY_LENGTH, type KeyPair } from '../sealing/keys.ts';
import type { Host, HostEvents, HostOptions } from './host.ts';
import { formatInvite } from './invite.ts';
import { isTicketFor, type Letter, NO_BODY, prologueFor } from './letter.ts';
import { RelayServer } from './relay-server.ts';
import { Station, type StationOptions } from './rendezvous.ts';

/** Guests whose offer has been answered, and who have not shown yet that they hold the keys. */
const MOST_HALF_OPEN = 64;
const OFFERS_PER_SECOND = 100;
const REFUSALS_PER_SECOND = 20;

export async function host(platform: Platform, options: HostOptions): Promise<Host> {
  const server = new RelayServer(platform, options?.server, options);
  const maxGuests = requireInteger('maxGuests', options.maxGuests ?? 256, 1, 1024);
  const reception = new Reception(platform, server.urls, maxGuests);
  await reception.open(server, options);
  return reception;
}

/** A host: it reads the offers that come by letter, and keeps a link for each guest. */
class Reception extends Emitter<HostEvents> implements Host {
  readonly #platform: Platform;
  readonly #urls: readonly string[];
  readonly #maxGuests: number;
  readonly #keyPair: KeyPair;
  readonly #guests = new Map<string, Link>();
  readonly #halfOpen = new Set<Link>();
  readonly #offers = new TokenBucket(OFFERS_PER_SECOND, OFFERS_PER_SECOND);
  readonly #refusals = new TokenBucket(REFUSALS_PER_SECOND, REFUSALS_PER_SECOND);
  readonly #work = new PendingWork();
  #secret: Uint8Array;
  #station: Station | undefined;
  #relay: Endpoint = { address: '', port: 0 };

  constructor(platform: Platform, urls: readonly string[], maxGuests: number) {
    super();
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

  get peers(): Peer[] {
    return [...this.#guests.values()].filter(({ opening }) => !opening);
  }

  async open(server: RelayServer, { iceTransportPolicy, signal }: StationOptions): Promise<void> {
    const trace = (entry: TraceEntry): void => this.#announce('trace', entry);
    const settings = { platform: this.#platform, server, iceTransportPolicy, trace, provesDelivery: true };
    const station = await Station.open(settings, undefined, signal);
    this.#station = station;
    this.#relay = station.address;
    station.onLetter = (letter, from) => this.#receive(station, letter, from);
    station.onError = (error) => this.#announce('error', error);
    station.onRenewed = (change) => {
      for (const link of this.#guests.values()) link.resupply(change);
      if (sameEndpoint(station.address, this.#relay)) return;
      this.#relay = station.address;
      this.emitSoon('invite', this.invite);
    };
  }

  replaceSecret(): string {
    this.#secret = this.#platform.randomBytes(KEY_LENGTH);
    for (const link of this.#halfOpen) void link.close();
    return this.invite;
  }

  async close(): Promise<void> {
    for (const link of this.#guests.values()) void link.close();
    await Promise.all([this.#station?.close(), this.#work.settled()]);
  }

  /** An offer alone holds no seat: its sender may have given up, or be replaying it. */
  get #seated(): number {
    return this.#guests.size - this.#halfOpen.size;
  }

  #receive(station: Station, { kind, ticket, body }: Letter, from: Endpoint): void {
    if (kind !== 'message') return;
    const known = this.#guests.get(base64Url(ticket));
    if (known) known.receive(body);
    if (known || !isOffer(body)) return;
    const now = this.#platform.now();
    const invited = isTicketFor(ticket, this.#secret);
    if (!invited || this.#seated >= this.#maxGuests) {
      const refusal = { kind: invited ? 'full' : 'unknown-invite', ticket, body: NO_BODY } as const;
      if (this.#refusals.take(now)) station.post(refusal, from);
    } else if (this.#halfOpen.size < MOST_HALF_OPEN && this.#offers.take(now)) {
      // A guest who finds no room at this moment offers again.
      const terms = { prologue: prologueFor(ticket), psk: this.#secret, keyPair: this.#keyPair };
      const offer = readOffer(this.#platform, terms, body);
      if (offer) this.#admit(station, copy(ticket), from, offer);
    }
  }

  #admit(station: Station, ticket: Uint8Array, from: Endpoint, offer: Offer): void {
    const id = base64Url(ticket);

    const link: Link = new Link(
      {
        ...station.linkOptions(ticket, from),
        id,
        confirmed: () => {
          this.#halfOpen.delete(link);
          // Several may have been answered while one seat was free.
          if (this.#seated > this.#maxGuests) void link.close();
        },
        opened: () => this.#announce('peer', link),
        ended: (reason, neverOpened) => {
          const wasHalfOpen = this.#halfOpen.delete(link);
          this.#guests.delete(id);
          this.#work.add(link.close());
          if (reason && neverOpened && !wasHalfOpen) this.#announce('error', reason, id);
        },
      },
      offer,
    );
    this.#guests.set(id, link);
    this.#halfOpen.add(link);
  }

  #announce<Name extends keyof HostEvents>(name: Name, ...args: HostEvents[Name]): void {
    const limit = name === 'peer' ? this.#maxGuests : HELD_EVENTS;
    queueMicrotask(() => this.emitOrHold(name, limit, ...args));
  }
}
