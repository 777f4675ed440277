import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import type { ListContext } from '../context.ts';
import type { Gatherer } from '../gathering/gatherer.ts';
import type { Lease } from '../gathering/source.ts';
import type { GatheringState } from '../reports/events.ts';
import type { Base, BaseUser } from './base.ts';
import { type Candidate, formatCandidate } from './candidate.ts';
import { describeLocal, isOwnBase, type LocalCandidate } from './local-candidate.ts';

export interface LocalListener extends BaseUser {
  /** A candidate that can send checks. */
  origin(candidate: LocalCandidate): void;
}

/** Our side of one component: the candidates that it was given, and its hold on their bases. */
export class LocalCandidates {
  /** As they were signalled. */
  readonly described: Candidate[] = [];
  readonly #list: ListContext;
  readonly #componentId: number;
  readonly #listener: LocalListener;
  readonly #all: LocalCandidate[] = [];
  readonly #detach = new Map<Base, () => Promise<void>>();
  #lease: Lease | undefined;
  #unsubscribe: () => void = ignore;
  #state: GatheringState = 'new';
  #stopped = false;

  constructor(list: ListContext, componentId: number, listener: LocalListener) {
    this.#list = list;
    this.#componentId = componentId;
    this.#listener = listener;
  }

  get state(): GatheringState {
    return this.#state;
  }

  get gatherer(): Gatherer | undefined {
    return this.#lease?.gatherer;
  }

  /** The host and relayed candidates that are still open. */
  get origins(): LocalCandidate[] {
    return this.#all.filter((local) => isOwnBase(local) && local.base.open && this.#detach.has(local.base));
  }

  /** The UDP host bases, which the round after a restart uses again. */
  get heirlooms(): Base[] {
    return this.origins.filter(({ type, tcpType }) => type === 'host' && !tcpType).map(({ base }) => base);
  }

  gather(inherited: readonly Base[]): void {
    if (this.#state !== 'new' || this.#stopped) return;
    const { agent, local } = this.#list;
    this.#lease = agent.settings.source.take({ trace: agent.onTrace, inherited });
    this.#state = 'gathering';
    this.#unsubscribe = this.#lease.gatherer.subscribe(
      {
        candidate: (candidate) => this.#add(candidate),
        error: (error) => this.#list.announce('candidateerror', error),
        complete: () => this.#complete(),
      },
      local.usernameFragment,
    );
  }

  sourceOf(described: Candidate): LocalCandidate | undefined {
    return this.#all.find(
      ({ type, endpoint }) => type === described.type && sameEndpoint(endpoint, described),
    );
  }

  /** The candidate that the peer saw when `origin` sent; a peer-reflexive one if we knew none (§7.2.5.3.1). */
  seenAs(origin: LocalCandidate, mapped: Endpoint | undefined): LocalCandidate {
    if (!mapped || origin.type === 'relay') return origin;
    // An active candidate connects from any port.
    const matches = ({ endpoint }: LocalCandidate): boolean =>
      origin.tcpType === 'active' ? endpoint.address === mapped.address : sameEndpoint(endpoint, mapped);
    const known = this.#all.find((local) => local.base === origin.base && matches(local));
    return known ?? { ...origin, type: 'prflx', endpoint: mapped, related: origin.endpoint };
  }

  /** Gathers no more, and lets go of every base but these. */
  keepOnly(bases: readonly Base[]): void {
    const { work } = this.#list.agent;
    if (!this.#stopped) {
      this.#stopped = true;
      this.#unsubscribe();
      if (this.#lease) work.add(this.#lease.release());
      this.#complete();
    }
    for (const [base, detach] of this.#detach) {
      if (bases.includes(base)) continue;
      this.#detach.delete(base);
      work.add(detach());
    }
  }

  #add(candidate: LocalCandidate): void {
    const { agent, local, streamId, streamIndex } = this.#list;
    const { relayOnly, lite } = agent.settings;
    // RFC 8838 §13: none may follow the end of candidates, as a changed mapping would.
    if (this.#state === 'complete' || (candidate.type === 'relay' ? lite : relayOnly)) return;
    // RFC 8445 §5.2: a lite agent has host candidates alone, so that is what its public address is called.
    const offered: LocalCandidate = lite ? { ...candidate, type: 'host' } : candidate;
    const described = describeLocal(offered, this.#componentId, relayOnly);
    this.#all.push(candidate);
    this.described.push(described);
    this.#list.announce('candidate', {
      candidate: formatCandidate(described),
      sdpMid: streamId,
      sdpMLineIndex: streamIndex,
      usernameFragment: local.usernameFragment,
    });
    if (!isOwnBase(candidate)) return;
    this.#detach.set(candidate.base, candidate.base.attach(local.usernameFragment, this.#listener));
    this.#listener.origin(candidate);
  }

  #complete(): void {
    this.#state = 'complete';
    this.#list.agent.changed();
  }
}
