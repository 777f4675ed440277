import { familyOf } from '../net/address.ts';
import { Timer } from '../net/timer.ts';
import { invalidArgument } from '../support/error.ts';
import type { Candidate } from './candidates/candidate.ts';
import { MAX_REMOTE_CANDIDATES } from './candidates/remote-candidate-set.ts';
import { type RemoteCandidateInput, type RemoteInput, readRemoteInput } from './candidates/remote-input.ts';
import { CheckList, type StreamInfo } from './checks/check-list.ts';
import type { Pair } from './checks/pair.ts';
import type { AgentContext } from './context.ts';
import { ICE_OPTIONS, type StreamDescription } from './description.ts';
import {
  type IceCredentials,
  type IceParameters,
  requireRemoteParameters,
  sameCredentials,
} from './parameters.ts';
import type { CandidatePair, CheckListState } from './reports/events.ts';

/** One stream of an agent: an `m=` section, or a bundle of them. Components count from 1. */
export interface IceStream {
  readonly id: string;
  readonly components: number;
  /** Of its check list. */
  readonly state: CheckListState;
  /** For a peer that has other parameters for this stream than for the rest. */
  setRemoteParameters(parameters: IceParameters): void;
  addRemoteCandidate(candidate: RemoteCandidateInput): void;
  /** False when the datagram was dropped: there is no valid pair, or the way out is full. */
  send(bytes: Uint8Array, componentId?: number): boolean;
  getLocalCandidates(): Candidate[];
  getRemoteCandidates(): Candidate[];
  getSelectedCandidatePair(componentId?: number): CandidatePair | null;
  /** The candidate for the `c=` and `m=` lines: the one in use, or else the likeliest to work. */
  getDefaultCandidate(componentId?: number): Candidate | null;
}

export interface StreamContext extends AgentContext {
  /** The peer has changed its credentials. */
  restartForPeer(): void;
}

/** After a restart has completed, data that the peer sent on the old pair may still be on its way. */
const OLD_PAIR_TIME = 3000;
/** RFC 8839 §4.2.1.2, best last. */
const DEFAULT_ORDER = ['host', 'srflx', 'relay'];

/** What lasts of a stream from one restart to the next. */
export class Stream implements IceStream {
  readonly id: string;
  readonly index: number;
  readonly components: number;
  readonly #agent: StreamContext;
  readonly #info: StreamInfo;
  readonly #dropPrevious: Timer;
  #list: CheckList;
  #previous: CheckList | undefined;
  /** The peer's credentials before the last restart. */
  #previousRemote: IceCredentials | undefined;
  /** Candidates that came ahead of the parameters that they belong to. */
  #earlyCandidates: RemoteInput[] = [];
  /** Restarts to which the peer's new credentials have not come. A valid pair shows that no more will. */
  #unansweredRestarts = 0;
  #closed = false;

  constructor(agent: StreamContext, info: StreamInfo, credentials: IceCredentials) {
    this.id = info.id;
    this.index = info.index;
    this.components = info.addresses.length;
    this.#agent = agent;
    this.#info = info;
    this.#list = new CheckList(agent, info, credentials);
    this.#dropPrevious = new Timer(agent.platform, () => this.#setPrevious(undefined));
  }

  get list(): CheckList {
    return this.#list;
  }

  get state(): CheckListState {
    return this.#list.state;
  }

  /** The list that carries data, if either does. */
  get activeList(): CheckList | undefined {
    return [this.#list, this.#previous].find((list) => list?.valid);
  }

  gather(): void {
    for (const [at, { locals }] of this.#list.components.entries()) {
      locals.gather(this.#previous?.components[at]?.locals.reusableBases ?? []);
    }
  }

  setRemoteParameters(given: IceParameters): void {
    const parameters = requireRemoteParameters(given);
    // RFC 8445 §9: a restart changes both sides' credentials, so these are from before it.
    if (this.#closed || (this.#previousRemote && sameCredentials(parameters, this.#previousRemote))) return;
    const known = this.#list.remote;
    if (!known || !sameCredentials(known, parameters)) {
      // Taking the answer to a second restart of ours for a restart of the peer's would never end.
      if (known && this.#unansweredRestarts === 0) this.#agent.restartForPeer();
      this.#unansweredRestarts = Math.max(0, this.#unansweredRestarts - 1);
    }
    const { lite } = this.#agent.settings;
    if (lite !== parameters.iceLite) this.#agent.role.lock(lite ? 'controlled' : 'controlling');
    this.#list.setRemote(parameters);
    for (const input of this.#earlyCandidates.splice(0)) this.addRemoteInput(input);
  }

  addRemoteCandidate(candidate: RemoteCandidateInput): void {
    this.addRemoteInput(readRemoteInput(candidate));
  }

  addRemoteInput(input: RemoteInput): void {
    const { candidate, usernameFragment: fragment } = input;
    if (this.#closed) return;
    if (!fragment || fragment === this.#list.remote?.usernameFragment)
      this.#list.addRemoteCandidate(candidate);
    else this.#earlyCandidates = [...this.#earlyCandidates, input].slice(-MAX_REMOTE_CANDIDATES);
  }

  send(bytes: Uint8Array, componentId = 1): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A datagram must be a Uint8Array.');
    return this.selected(componentId)?.send(bytes) ?? false;
  }

  selected(componentId: number): Pair | undefined {
    const component = this.#list.components[componentId - 1];
    if (!component) throw invalidArgument(`The stream has no component ${componentId}.`);
    return component.validList.selected ?? this.#previous?.components[componentId - 1]?.validList.selected;
  }

  describe(): StreamDescription {
    const { local, components } = this.#list;
    return {
      id: this.id,
      index: this.index,
      usernameFragment: local.usernameFragment,
      password: local.password,
      iceOptions: ICE_OPTIONS,
      candidates: this.getLocalCandidates(),
      endOfCandidates: components.every(({ locals }) => locals.state === 'complete'),
    };
  }

  getLocalCandidates(): Candidate[] {
    return this.#list.components.flatMap(({ locals }) => locals.signalled);
  }

  getRemoteCandidates(): Candidate[] {
    return this.#list.components.flatMap(({ remotes }) => remotes.signalled);
  }

  getSelectedCandidatePair(componentId = 1): CandidatePair | null {
    return this.selected(componentId)?.snapshot() ?? null;
  }

  getDefaultCandidate(componentId = 1): Candidate | null {
    const component = this.#list.components[componentId - 1];
    const score = ({ type, protocol, address }: Candidate): number =>
      (protocol === 'udp' ? 8 : 0) + DEFAULT_ORDER.indexOf(type) * 2 + (familyOf(address) === 4 ? 1 : 0);
    const [likeliest] = component?.locals.signalled.toSorted((a, b) => score(b) - score(a)) ?? [];
    const nominatedPair = component?.validList.nomination.nominatedPair;
    return nominatedPair?.snapshot().local ?? likeliest ?? null;
  }

  /** Does what follows from the latest changes. */
  update(): void {
    this.#list.update();
    if (this.#list.valid) this.#unansweredRestarts = 0;
    if (!this.#previous) return;
    if (!this.#previous.valid) this.#setPrevious(undefined);
    else if (this.#list.state === 'completed' && !this.#dropPrevious.running) {
      this.#dropPrevious.start(OLD_PAIR_TIME);
    }
  }

  /** Data stays on whichever list carries it now, until the new one has a valid pair. */
  restart(credentials: IceCredentials): void {
    const old = this.#list;
    this.#unansweredRestarts++;
    this.#previousRemote = old.remote ?? this.#previousRemote;
    this.#list = new CheckList(this.#agent, this.#info, credentials);
    if (old.valid) {
      old.retire();
      this.#setPrevious(old);
    } else old.close();
  }

  close(): void {
    this.#closed = true;
    this.#list.close();
    this.#setPrevious(undefined);
  }

  #setPrevious(previous: CheckList | undefined): void {
    this.#dropPrevious.stop();
    this.#previous?.close();
    this.#previous = previous;
  }
}
