// Keeps a host or a guest reachable on the TURN server where the two meet.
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
import { SharedGatherer } from '../paths/shared-gatherer.ts';
import { type PeerLinkOptions, SESSION_PACING } from '../peer/peer-link.ts';
import type { Letter } from './letter.ts';
import type { RelayServer, ServerAccess } from './relay-server.ts';
import { RendezvousSocket } from './rendezvous-socket.ts';

/** What a host and a guest both take. */
export interface RendezvousOptions extends ServerAccess {
  /** With `relay`, the other side learns none of our addresses. `all` unless set. */
  readonly iceTransportPolicy?: 'all' | 'relay';
  /** Calls off the setting up. Afterwards, use `close()`. */
  readonly signal?: AbortSignal;
}

export const RENDEZVOUS_OPTIONS = [
  'username',
  'credential',
  'token',
  'iceTransportPolicy',
  'signal',
] as const;

export interface RendezvousSettings {
  readonly platform: Platform;
  readonly server: RelayServer;
  readonly iceTransportPolicy: RendezvousOptions['iceTransportPolicy'];
  readonly trace: TraceListener;
  /** A host must know that guests can reach it. A guest finds out by trying. */
  readonly verifiesRelayToRelay: boolean;
}

/** Over UDP nothing tells us that the server has lost our allocation, so we look. */
const CHECK_INTERVAL = 15_000;
const RETRY_INTERVAL = 3000;
const FIRST_PROBES = 12;
const LATER_PROBES = 6;

/** A host's or a guest's place on the server: an allocation that is replaced when lost, and the candidates. */
export class Rendezvous {
  onLetter: RendezvousSocket['onLetter'] = ignore;
  /** There are new candidates, and `address` may be another. */
  onRegathered: (change: { addressesChanged: boolean }) => void = ignore;
  /** The allocation is lost, and the first try for another has failed. We go on trying. */
  onError: (error: Error) => void = ignore;
  readonly #settings: RendezvousSettings;
  readonly #gatherer: SharedGatherer;
  readonly #lifetime = new AbortController();
  readonly #work = new PendingWork();
  readonly #nextCheck: Timer;
  readonly #stopWatching: () => void;
  #socket: RendezvousSocket;
  #checking = false;
  #failing = false;

  static async open(
    settings: RendezvousSettings,
    family: AddressFamily | undefined,
    signal = new AbortController().signal,
  ): Promise<Rendezvous> {
    gatherSettings({ iceTransportPolicy: settings.iceTransportPolicy });
    return new Rendezvous(settings, await openSocket(settings, family, signal));
  }

  private constructor(settings: RendezvousSettings, socket: RendezvousSocket) {
    const { platform } = settings;
    this.#settings = settings;
    this.#socket = this.#listenTo(socket);
    this.#gatherer = new SharedGatherer(
      platform,
      () => this.#gather(),
      (change) => this.onRegathered(change),
    );
    this.#nextCheck = new Timer(platform, () => this.#check());
    this.#nextCheck.start(CHECK_INTERVAL);
    this.#stopWatching = watchAddresses(platform, () => {
      this.#gatherer.addressesChanged = true;
      this.#gatherer.regather({ atOnce: true });
      this.#check();
    });
  }

  get address(): Endpoint {
    return this.#socket.address;
  }

  send(letter: Letter, to: Endpoint): void {
    this.#socket.send(letter, to);
  }

  /** The options of a link whose control channel goes by letter, to `first` until the other end names a place. */
  linkOptions(ticket: Uint8Array, first: Endpoint): Omit<PeerLinkOptions, 'id' | 'onOpen' | 'onEnd'> {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    let to = first;
    return {
      platform,
      iceTransportPolicy,
      trace,
      source: this.#gatherer,
      transmit: (body) => this.send({ kind: 'message', ticket, body }, to),
      replyTo: {
        ours: () => this.address,
        theirs: (endpoint) => {
          to = endpoint;
        },
      },
      onRestartFailed: () => this.#check(),
    };
  }

  async close(): Promise<void> {
    this.#lifetime.abort();
    this.#nextCheck.stop();
    this.#stopWatching();
    await Promise.all([this.#gatherer.close(), this.#socket.close(), this.#work.settled()]);
  }

  #listenTo(socket: RendezvousSocket): RendezvousSocket {
    socket.onLetter = (letter, from) => this.onLetter(letter, from);
    socket.onLost = () => this.#check();
    return socket;
  }

  #gather(): Gatherer {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    const iceServers = [{ urls: this.#socket.stunUrls }];
    const settings = gatherSettings({ iceServers, iceTransportPolicy, pacing: SESSION_PACING });
    return new Gatherer(platform, settings, { trace, relay: this.#socket.candidate });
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
      this.#nextCheck.start(this.#failing || !this.#socket.open ? RETRY_INTERVAL : CHECK_INTERVAL);
    };
    this.#work.add(this.#replaceIfLost(signal).then(finish, finish));
  }

  async #replaceIfLost(signal: AbortSignal): Promise<void> {
    const old = this.#socket;
    if (await old.probe(LATER_PROBES)) return;
    const next = await openSocket(this.#settings, familyOf(old.address.address), signal);
    // The network may only have been away for a moment, and a new address would void the invite.
    if ((await old.probe(LATER_PROBES)) || signal.aborted) return next.close();
    this.#socket = this.#listenTo(next);
    this.#gatherer.regather({ atOnce: true });
    this.#work.add(old.close());
  }
}

async function openSocket(
  { platform, server, trace, verifiesRelayToRelay }: RendezvousSettings,
  family: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<RendezvousSocket> {
  signal.throwIfAborted();
  const socket = new RendezvousSocket(platform, await server.allocate(family, trace, signal));
  const stopListening = onAbort(signal, () => void socket.close());
  const delivers = !verifiesRelayToRelay || (await socket.probe(FIRST_PROBES));
  stopListening();
  if (delivers && !signal.aborted) return socket;
  await socket.close();
  signal.throwIfAborted();
  const why = socket.refusal?.message ?? `Nothing sent to ${formatEndpoint(socket.address)} came back.`;
  throw new IcefloeError(
    'no-relay-to-relay',
    `${server.name} does not deliver from one of its relays to another, so no guest could get in. ${why} ` +
      'Its own relay address must be an allowed peer, and a NAT in front of it must hairpin.',
    { cause: socket.refusal },
  );
}
