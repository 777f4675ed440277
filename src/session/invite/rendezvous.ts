// Keeps a host or a guest reachable on the TURN server where the two meet.
import type { LocalCandidate } from '../../ice/candidates/local-candidate.ts';
import { Gatherer } from '../../ice/gathering/gatherer.ts';
import { gatherSettings } from '../../ice/gathering/settings.ts';
import { abilitiesOf } from '../../net/abilities.ts';
import { type AddressFamily, familyOf } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { IcefloeError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { edgeConnectionClass } from '../../turn/client/udp-to-edge.ts';
import { SESSION_GATHERING, SESSION_PACING } from '../paths/ice-path.ts';
import { PATH_OPTIONS, type PathOptions, readPathOptions } from '../paths/options.ts';
import { SharedGatherer } from '../paths/shared-gatherer.ts';
import type { LinkContext, LinkOwner } from '../peer/peer-link.ts';
import type { SharedCandidates } from '../recovery/candidate-recovery.ts';
import { Recovery } from '../recovery/recovery.ts';
import type { Letter } from './letter.ts';
import type { RelayAllocator, ServerAccess } from './relay-allocator.ts';
import { whyUnreachable } from './relay-check.ts';
import { RendezvousAllocation } from './rendezvous-allocation.ts';

/** A load balancer gets so many chances to lead to the peer's edge. */
const MAX_ALLOCATIONS = 16;

/** What a host and a guest both take. */
export interface RendezvousOptions extends ServerAccess, PathOptions {
  /** Calls off the setting up. Afterwards, use `close()`. */
  readonly signal?: AbortSignal;
}

export const RENDEZVOUS_OPTIONS = ['username', 'credential', 'token', ...PATH_OPTIONS, 'signal'] as const;

export interface RendezvousSettings
  extends Omit<LinkContext, 'source' | 'stunUrls' | 'iceServers' | 'recovery' | 'work'> {
  readonly server: RelayAllocator;
  /** A host must know that guests can reach it. A guest finds out by trying. */
  readonly verifiesRelayToRelay: boolean;
}

const LATER_PROBES = 6;

/** A host's or a guest's place on the server: its allocation, and the candidates that its links share. */
export class Rendezvous implements SharedCandidates {
  readonly hasHadRelay = true;
  onLetter: RendezvousAllocation['onLetter'] = ignore;
  /** There is a new allocation, so `address` may be another. */
  onReplaced: () => void = ignore;
  /** The allocation is lost, and the first try for another has failed. We go on trying. */
  onError: (error: IcefloeError) => void = ignore;
  wasDisowned = false;
  readonly context: LinkContext;
  readonly source: SharedGatherer;
  readonly #settings: RendezvousSettings;
  readonly #recovery: Recovery;
  readonly #work = new PendingWork();
  #allocation: RendezvousAllocation;

  static async open(
    own: Omit<RendezvousSettings, keyof RendezvousOptions>,
    { signal = new AbortController().signal, ...options }: RendezvousOptions,
    family?: AddressFamily,
  ): Promise<Rendezvous> {
    const settings = { ...own, ...readPathOptions(options) };
    return new Rendezvous(settings, await openAllocation(settings, family, signal));
  }

  private constructor(settings: RendezvousSettings, allocation: RendezvousAllocation) {
    const { platform, decide } = settings;
    this.#settings = settings;
    this.#allocation = this.#listenTo(allocation);
    this.source = new SharedGatherer(this.#gather([]));
    this.#recovery = new Recovery({
      platform,
      decide,
      candidates: this,
      report: (error) => this.onError(error),
      suspend: () => {
        for (const link of [...this.#recovery.links]) link.closeNow();
        this.#work.add(this.#release());
      },
    });
    const stunUrls = (): readonly string[] => this.#allocation.stunUrls;
    this.context = {
      ...settings,
      stunUrls,
      iceServers: (signal) => settings.server.iceServers(signal),
      source: this.source,
      recovery: this.#recovery,
      work: this.#work,
    };
  }

  get address(): Endpoint {
    return this.#allocation.address;
  }

  send(letter: Letter, to: Endpoint): void {
    this.#allocation.send(letter, to);
  }

  /** Carries a link's control messages by letter, to `first` until the other end names a place. */
  byLetter(ticket: Uint8Array, first: Endpoint): Pick<LinkOwner, 'sendControl' | 'replyTo'> {
    let to = first;
    return {
      sendControl: (body) => this.send({ kind: 'message', ticket, body }, to),
      replyTo: {
        ours: () => this.address,
        theirs: (endpoint) => {
          to = endpoint;
        },
      },
    };
  }

  /** A letter to ourselves shows that the server holds the allocation, and that guests' letters get through. */
  verifyRelay(signal: AbortSignal): Promise<boolean> {
    return this.#allocation.probe(LATER_PROBES, signal);
  }

  async replaceRelay(signal: AbortSignal): Promise<boolean> {
    const old = this.#allocation;
    const { address } = old.address;
    const open = (): Promise<RendezvousAllocation> =>
      openAllocation(this.#settings, familyOf(address), signal);
    let next = await open();
    // The network may only have been away for a moment, and a new address would void the invite.
    if ((await old.hurryMove(signal)) || (await old.probe(LATER_PROBES, signal)) || signal.aborted) {
      await next.close();
      return false;
    }
    if (this.#recovery.links.size > 0) next = await reopenOn(address, next, open);
    this.#allocation = this.#listenTo(next);
    this.wasDisowned = old.isDisowned;
    this.regather();
    this.#work.add(old.close());
    this.onReplaced();
    return true;
  }

  regather(): void {
    this.source.replace((inherited) => this.#gather(inherited));
  }

  async close(): Promise<void> {
    await Promise.all([this.#recovery.close(), this.#release(), this.#work.settled()]);
  }

  #release(): Promise<unknown> {
    return Promise.all([this.source.close(), this.#allocation.close()]);
  }

  #listenTo(allocation: RendezvousAllocation): RendezvousAllocation {
    allocation.onLetter = (letter, from) => this.onLetter(letter, from);
    return allocation;
  }

  #gather(inherited: readonly LocalCandidate[]): Gatherer {
    const { platform, iceTransportPolicy, trace } = this.#settings;
    const iceServers = [{ urls: abilitiesOf(platform).plainTransports ? this.#allocation.stunUrls : [] }];
    const settings = gatherSettings({ iceServers, iceTransportPolicy, pacing: SESSION_PACING });
    return new Gatherer(
      platform,
      { ...settings, ...SESSION_GATHERING },
      { trace, inherited, relay: this.#allocation.candidate },
    );
  }
}

/** Behind a load balancer, opens one relay after another until one is at `address`, where the peer can reach it. */
export async function reopenOn<Relay extends { address: Endpoint; close(): Promise<void> }>(
  address: string,
  first: Relay,
  open: () => Promise<Relay>,
): Promise<Relay> {
  let relay = first;
  for (let count = 1; count < MAX_ALLOCATIONS && relay.address.address !== address; count++) {
    await relay.close();
    relay = await open();
  }
  return relay;
}

async function openAllocation(
  { platform, server, trace, verifiesRelayToRelay, udpToEdge, rtcPeerConnection }: RendezvousSettings,
  family: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<RendezvousAllocation> {
  signal.throwIfAborted();
  const Connection = udpToEdge ? edgeConnectionClass(platform, rtcPeerConnection) : undefined;
  const allocation = new RendezvousAllocation(
    platform,
    await server.allocate({ family, trace, signal, udpToEdge: Connection }),
  );
  const why = verifiesRelayToRelay ? await whyUnreachable(platform, server, allocation, signal) : undefined;
  if (!why && !signal.aborted) return allocation;
  await allocation.close();
  signal.throwIfAborted();
  throw new IcefloeError(
    'no-relay-to-relay',
    `${server.name} does not forward packets between its own relays, so guests would not be able to connect. ${why}`,
    { cause: allocation.refusal },
  );
}
