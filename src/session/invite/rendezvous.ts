import { Gatherer } from '../../ice/gathering/gatherer.ts';
import { gatherSettings } from '../../ice/gathering/settings.ts';
import type { TraceListener } from '../../ice/reports/trace.ts';
import { type AddressFamily, familyOf } from '../../net/address.ts';
import { type Endpoint, formatEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, toError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { watchAddresses } from '../paths/address-watch.ts';
import { Supply } from '../paths/shared-gatherer.ts';
import { type LinkOptions, SESSION_PACING } from '../peer/peer-link.ts';
import type { Letter } from './letter.ts';
import type { RelayServer, ServerAccess } from './relay-server.ts';
import { Mailbox } from './rendezvous-socket.ts';

/** What a host and a guest both take. */
export interface StationOptions extends ServerAccess {
  /** With `relay`, the other side learns none of our addresses. `all` unless set. */
  readonly iceTransportPolicy?: 'all' | 'relay';
  /** Calls off the setting up. Afterwards, use `close()`. */
  readonly signal?: AbortSignal;
}

export const STATION_OPTIONS = ['username', 'credential', 'token', 'iceTransportPolicy', 'signal'] as const;

export interface StationSettings {
  readonly platform: Platform;
  readonly server: RelayServer;
  readonly iceTransportPolicy: StationOptions['iceTransportPolicy'];
  readonly trace: TraceListener;
  /** A host must know that guests can reach it. A guest finds out by trying. */
  readonly provesDelivery: boolean;
}

/** Over UDP nothing tells us that the server has lost our allocation, so we look. */
const CHECK_INTERVAL = 15_000;
const RETRY_INTERVAL = 3000;
const FIRST_PROBES = 12;
const LATER_PROBES = 6;

/** A host's or a guest's place on the server: a mailbox that is replaced when lost, and the candidates. */
export class Station {
  onLetter: Mailbox['onLetter'] = ignore;
  /** There are new candidates, and `address` may be another. */
  onRenewed: (change: { moved: boolean }) => void = ignore;
  /** The allocation is lost, and the first try for another has failed. We go on trying. */
  onError: (error: Error) => void = ignore;
  readonly #settings: StationSettings;
  readonly #supply: Supply;
  readonly #lifetime = new AbortController();
  readonly #work = new PendingWork();
  readonly #nextCheck: Timer;
  readonly #stopWatching: () => void;
  #mailbox: Mailbox;
  #checking = false;
  #failing = false;

  static async open(
    settings: StationSettings,
    family: AddressFamily | undefined,
    signal = new AbortController().signal,
  ): Promise<Station> {
    gatherSettings({ iceTransportPolicy: settings.iceTransportPolicy });
    return new Station(settings, await openMailbox(settings, family, signal));
  }

  private constructor(settings: StationSettings, mailbox: Mailbox) {
    const { platform } = settings;
    this.#settings = settings;
    this.#mailbox = this.#listenTo(mailbox);
    this.#supply = new Supply(
      platform,
      () => this.#gather(),
      (change) => this.onRenewed(change),
    );
    this.#nextCheck = new Timer(platform, () => this.#check());
    this.#nextCheck.start(CHECK_INTERVAL);
    this.#stopWatching = watchAddresses(platform, () => {
      this.#supply.moved = true;
      this.#supply.renew({ atOnce: true });
      this.#check();
    });
  }

  get address(): Endpoint {
    return this.#mailbox.address;
  }

  post(letter: Letter, to: Endpoint): void {
    this.#mailbox.post(letter, to);
  }

  /** The options of a link whose conversation goes by letter, to `first` until the other end names a place. */
  linkOptions(ticket: Uint8Array, first: Endpoint): Omit<LinkOptions, 'id' | 'opened' | 'ended'> {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    let to = first;
    return {
      platform,
      iceTransportPolicy,
      trace,
      source: this.#supply,
      transmit: (body) => this.post({ kind: 'message', ticket, body }, to),
      replyTo: {
        ours: () => this.address,
        theirs: (endpoint) => {
          to = endpoint;
        },
      },
      stuck: () => this.#check(),
    };
  }

  async close(): Promise<void> {
    this.#lifetime.abort();
    this.#nextCheck.stop();
    this.#stopWatching();
    await Promise.all([this.#supply.close(), this.#mailbox.close(), this.#work.settled()]);
  }

  #listenTo(mailbox: Mailbox): Mailbox {
    mailbox.onLetter = (letter, from) => this.onLetter(letter, from);
    mailbox.onLost = () => this.#check();
    return mailbox;
  }

  #gather(): Gatherer {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    const iceServers = [{ urls: this.#mailbox.stunUrls }];
    const settings = gatherSettings({ iceServers, iceTransportPolicy, pacing: SESSION_PACING });
    return new Gatherer(platform, settings, { trace, relay: this.#mailbox.candidate });
  }

  #check(): void {
    const { signal } = this.#lifetime;
    if (this.#checking || signal.aborted) return;
    this.#checking = true;
    const finish = (failure?: unknown): void => {
      if (signal.aborted) return;
      if (failure && !this.#failing) this.onError(toError(failure));
      this.#failing = failure !== undefined;
      this.#checking = false;
      this.#nextCheck.start(this.#failing || !this.#mailbox.open ? RETRY_INTERVAL : CHECK_INTERVAL);
    };
    this.#work.add(this.#replaceIfLost(signal).then(finish, finish));
  }

  async #replaceIfLost(signal: AbortSignal): Promise<void> {
    const old = this.#mailbox;
    if (await old.probe(LATER_PROBES)) return;
    const next = await openMailbox(this.#settings, familyOf(old.address.address), signal);
    // The network may only have been away for a moment, and a new address would void the invite.
    if ((await old.probe(LATER_PROBES)) || signal.aborted) return next.close();
    this.#mailbox = this.#listenTo(next);
    this.#supply.renew({ atOnce: true });
    this.#work.add(old.close());
  }
}

async function openMailbox(
  { platform, server, trace, provesDelivery }: StationSettings,
  family: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<Mailbox> {
  signal.throwIfAborted();
  const mailbox = new Mailbox(platform, await server.allocate(family, trace, signal));
  const stopListening = onAbort(signal, () => void mailbox.close());
  const delivers = !provesDelivery || (await mailbox.probe(FIRST_PROBES));
  stopListening();
  if (delivers && !signal.aborted) return mailbox;
  await mailbox.close();
  signal.throwIfAborted();
  const why = mailbox.refusal?.message ?? `Nothing sent to ${formatEndpoint(mailbox.address)} came back.`;
  throw new IcefloeError(
    'no-relay-to-relay',
    `${server.name} does not deliver from one of its relays to another, so no guest could get in. ${why} ` +
      'Its own relay address must be an allowed peer, and a NAT in front of it must hairpin.',
    { cause: mailbox.refusal },
  );
}
