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
import type { RelayAllocator, ServerAccess } from './relay-allocator.ts';
import { RendezvousAllocation } from './rendezvous-allocation.ts';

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
  readonly server: RelayAllocator;
  readonly iceTransportPolicy: RendezvousOptions['iceTransportPolicy'];
  readonly trace: TraceListener;
  /** A host must know that guests can reach it. A guest finds out by trying. */
  readonly verifiesRelayToRelay: boolean;
}

/** Over UDP nothing tells us that the server has lost our allocation, so we look. */
const VERIFY_INTERVAL = 15_000;
const RETRY_INTERVAL = 3000;
const FIRST_PROBES = 12;
const LATER_PROBES = 6;

/** A host's or a guest's place on the server: an allocation that is replaced when lost, and the candidates. */
export class Rendezvous {
  onLetter: RendezvousAllocation['onLetter'] = ignore;
  /** There are new candidates, and `address` may be another. */
  onRegathered: (change: { addressesChanged: boolean }) => void = ignore;
  /** The allocation is lost, and the first try for another has failed. We go on trying. */
  onError: (error: Error) => void = ignore;
  readonly #settings: RendezvousSettings;
  readonly #gatherer: SharedGatherer;
  readonly #lifetime = new AbortController();
  readonly #work = new PendingWork();
  readonly #verifyTimer: Timer;
  readonly #stopWatching: () => void;
  #allocation: RendezvousAllocation;
  #verifying = false;
  #failing = false;

  static async open(
    settings: RendezvousSettings,
    family: AddressFamily | undefined,
    signal = new AbortController().signal,
  ): Promise<Rendezvous> {
    // Throws for a bad policy, before anything is allocated.
    gatherSettings({ iceTransportPolicy: settings.iceTransportPolicy });
    return new Rendezvous(settings, await openAllocation(settings, family, signal));
  }

  private constructor(settings: RendezvousSettings, allocation: RendezvousAllocation) {
    const { platform } = settings;
    this.#settings = settings;
    this.#allocation = this.#listenTo(allocation);
    this.#gatherer = new SharedGatherer(
      platform,
      () => this.#gather(),
      (change) => this.onRegathered(change),
    );
    this.#verifyTimer = new Timer(platform, () => this.#verifyAllocation());
    this.#verifyTimer.start(VERIFY_INTERVAL);
    this.#stopWatching = watchAddresses(platform, () => {
      this.#gatherer.addressesChanged = true;
      this.#gatherer.regather({ atOnce: true });
      this.#verifyAllocation();
    });
  }

  get address(): Endpoint {
    return this.#allocation.address;
  }

  send(letter: Letter, to: Endpoint): void {
    this.#allocation.send(letter, to);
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
      sendControl: (body) => this.send({ kind: 'message', ticket, body }, to),
      replyTo: {
        ours: () => this.address,
        theirs: (endpoint) => {
          to = endpoint;
        },
      },
      onRestartFailed: () => this.#verifyAllocation(),
    };
  }

  async close(): Promise<void> {
    this.#lifetime.abort();
    this.#verifyTimer.stop();
    this.#stopWatching();
    await Promise.all([this.#gatherer.close(), this.#allocation.close(), this.#work.settled()]);
  }

  #listenTo(allocation: RendezvousAllocation): RendezvousAllocation {
    allocation.onLetter = (letter, from) => this.onLetter(letter, from);
    allocation.onLost = () => this.#verifyAllocation();
    return allocation;
  }

  #gather(): Gatherer {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    const iceServers = [{ urls: this.#allocation.stunUrls }];
    const settings = gatherSettings({ iceServers, iceTransportPolicy, pacing: SESSION_PACING });
    return new Gatherer(platform, settings, { trace, relay: this.#allocation.candidate });
  }

  #verifyAllocation(): void {
    const { signal } = this.#lifetime;
    if (this.#verifying || signal.aborted) return;
    this.#verifying = true;
    const finish = (failure?: unknown): void => {
      if (signal.aborted) return;
      if (failure && !this.#failing) this.onError(toError(failure));
      this.#failing = failure !== undefined;
      this.#verifying = false;
      this.#verifyTimer.start(this.#failing || !this.#allocation.open ? RETRY_INTERVAL : VERIFY_INTERVAL);
    };
    this.#work.add(this.#replaceIfLost(signal).then(finish, finish));
  }

  async #replaceIfLost(signal: AbortSignal): Promise<void> {
    const old = this.#allocation;
    if (await old.probe(LATER_PROBES)) return;
    const next = await openAllocation(this.#settings, familyOf(old.address.address), signal);
    // The network may only have been away for a moment, and a new address would void the invite.
    if ((await old.probe(LATER_PROBES)) || signal.aborted) return next.close();
    this.#allocation = this.#listenTo(next);
    this.#gatherer.regather({ atOnce: true });
    this.#work.add(old.close());
  }
}

async function openAllocation(
  { platform, server, trace, verifiesRelayToRelay }: RendezvousSettings,
  family: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<RendezvousAllocation> {
  signal.throwIfAborted();
  const allocation = new RendezvousAllocation(platform, await server.allocate(family, trace, signal));
  const stopListening = onAbort(signal, () => void allocation.close());
  const delivers = !verifiesRelayToRelay || (await allocation.probe(FIRST_PROBES));
  stopListening();
  if (delivers && !signal.aborted) return allocation;
  await allocation.close();
  signal.throwIfAborted();
  const why =
    allocation.refusal?.message ?? `Nothing sent to ${formatEndpoint(allocation.address)} came back.`;
  throw new IcefloeError(
    'no-relay-to-relay',
    `${server.name} does not deliver from one of its relays to another, so no guest could get in. ${why} ` +
      'Its own relay address must be an allowed peer, and a NAT in front of it must hairpin.',
    { cause: allocation.refusal },
  );
}
