import { familyOf } from '../net/address.ts';
import { IcefloeError, invalidArgument } from '../support/error.ts';
import type { Candidate } from './candidates/candidate.ts';
import {
  MAX_REMOTE_CANDIDATES,
  type RemoteCandidateInput,
  type RemoteInput,
  readRemoteInput,
} from './candidates/remote-input.ts';
import { CheckList, type StreamInfo } from './checks/check-list.ts';
import type { GenerationHistory } from './checks/check-router.ts';
import type { Pair } from './checks/pair.ts';
import type { ValidList } from './checks/valid-list.ts';
import type { AgentContext } from './context.ts';
import {
  type IceCredentials,
  type IceParameters,
  type LocalGeneration,
  requireRemoteParameters,
  sameCredentials,
} from './parameters.ts';
import type { CandidatePair, CheckListState } from './reports/events.ts';
import { CandidateLog, type Signalled } from './restarts/candidate-log.ts';
import type { LocalGenerations } from './restarts/local-generations.ts';
import { Reminder } from './restarts/reminder.ts';
import { RemoteGenerations, type Verdict } from './restarts/remote-generations.ts';
import { RetiredLists } from './restarts/retired-lists.ts';

/** One stream of an agent: an `m=` section, or a bundle of them. Components count from 1. */
export interface IceStream {
  readonly id: string;
  readonly components: number;
  /** Of its check list. */
  readonly state: CheckListState;
  /** For a peer that has other parameters for this stream than for the rest. */
  setRemoteParameters(parameters: IceParameters): void;
  addRemoteCandidate(candidate: RemoteCandidateInput): void;
  /** Restarts this stream alone. The agent emits `streamrestart`, or `restart` if it has no other stream. */
  restart(localParameters?: IceCredentials): void;
  /** False when the datagram was dropped: there is no valid pair, or the way out is full. */
  send(bytes: Uint8Array, componentId?: number): boolean;
  getLocalCandidates(): Candidate[];
  getRemoteCandidates(): Candidate[];
  getSelectedCandidatePair(componentId?: number): CandidatePair | null;
  /** The candidate for the `c=` and `m=` lines: the one in use, or else the likeliest to work. */
  getDefaultCandidate(componentId?: number): Candidate | null;
}

export interface StreamContext extends AgentContext {
  generations(): LocalGenerations;
  /** A stream has begun a new generation, which gathers if the agent does. */
  restarted(stream: Stream): void;
}

/** RFC 8839 §4.2.1.2, best last. */
const DEFAULT_ORDER = ['host', 'srflx', 'relay'];

/** What lasts of a stream from one generation to the next. */
export class Stream implements IceStream {
  readonly id: string;
  readonly index: number;
  readonly components: number;
  /** What the peer's latest description calls it. */
  remoteId: string | undefined;
  readonly #agent: StreamContext;
  readonly #info: StreamInfo;
  readonly #remoteGenerations: RemoteGenerations;
  readonly #history: GenerationHistory;
  readonly #log = new CandidateLog();
  readonly #retired: RetiredLists;
  readonly #reminder: Reminder;
  #list: CheckList;
  /** The list that a restart under way is replacing. */
  #outgoing: CheckList | undefined;
  #closed = false;

  constructor(agent: StreamContext, info: StreamInfo, local: LocalGeneration) {
    this.id = info.id;
    this.index = info.index;
    this.components = info.addresses.length;
    this.#agent = agent;
    this.#info = info;
    this.#remoteGenerations = new RemoteGenerations(agent.platform);
    this.#history = {
      awaitsAnswer: () => this.#remoteGenerations.awaitsAnswer,
      knows: (fragment) => this.#remoteGenerations.find(fragment) !== undefined,
      confirm: (fragment) => this.#confirm(fragment),
    };
    this.#list = new CheckList(agent, info, local, this.#history);
    this.#reminder = new Reminder(agent.platform, () =>
      agent.generations().announceAgain(this, this.#list.local),
    );
    const peerMayLag = (): boolean => this.#list.provisional || this.#reminder.pending;
    this.#retired = new RetiredLists(agent.platform, () => this.#list, peerMayLag);
  }

  get list(): CheckList {
    return this.#list;
  }

  get state(): CheckListState {
    return this.#list.state;
  }

  /** A list from before a restart may still carry data. */
  get isRestarting(): boolean {
    return this.#outgoing !== undefined || !this.#retired.isEmpty;
  }

  /** The list that carries data, if any does. */
  get activeList(): CheckList | undefined {
    return this.#list.valid ? this.#list : this.#retired.valid;
  }

  gather(): void {
    this.#list.gather((componentId) => [
      ...(this.#outgoing?.components[componentId - 1]?.locals.baseCandidates ?? []),
      ...this.#retired.baseCandidates(componentId),
    ]);
  }

  setRemoteParameters(given: IceParameters): void {
    const parameters = requireRemoteParameters(given);
    this.accept(parameters, this.judge(parameters));
  }

  judge(parameters: IceParameters): Verdict {
    const { local, remote, ended } = this.#list;
    return this.#remoteGenerations.judge(parameters, { generation: local.generation, remote, ended });
  }

  accept(parameters: IceParameters, verdict: Verdict): void {
    if (this.#closed) return;
    this.#remoteGenerations.record(parameters, verdict);
    const { lite } = this.#agent.settings;
    if (lite !== parameters.iceLite) this.#agent.role.lock(lite ? 'controlled' : 'controlling');
    if (verdict.kind === 'newer') this.#begin(this.#agent.generations().next([this], verdict.generation));
    if (verdict.kind === 'newer' ? verdict.belongs : verdict.kind === 'current') this.#setRemote(parameters);
  }

  addRemoteCandidate(candidate: RemoteCandidateInput): void {
    this.addRemoteInput(readRemoteInput(candidate));
  }

  addRemoteInput({ candidate, usernameFragment }: RemoteInput): void {
    const present = this.#list.remote?.usernameFragment;
    // RFC 8838 §13: an end belongs to one generation. A candidate of the wrong one only wastes a check.
    const fragment =
      usernameFragment ||
      (candidate ? present : (present ?? this.#remoteGenerations.latest?.usernameFragment));
    const signalled = candidate ? { candidates: [candidate] } : { candidates: [], end: { trickled: true } };
    if (this.addSignalled(fragment, signalled)) return;
    const message = `A component can have at most ${MAX_REMOTE_CANDIDATES} remote candidates.`;
    throw new IcefloeError('too-many-candidates', message);
  }

  /** What belongs to another generation than the present one is kept for it. False if not all had room. */
  addSignalled(fragment: string | undefined, signalled: Signalled): boolean {
    if (this.#closed) return true;
    this.#log.add(fragment, signalled);
    return fragment !== this.#list.remote?.usernameFragment || this.#apply(signalled);
  }

  restart(localParameters?: IceCredentials): void {
    if (this.#closed) throw new IcefloeError('closed', 'The stream is closed.');
    const generations = this.#agent.generations();
    const credentials = localParameters && generations.credentialsFrom(localParameters);
    if (credentials) this.requireNewFragment(credentials);
    this.restartTo(generations.next([this], this.#list.local.generation + 1, credentials));
  }

  requireNewFragment({ usernameFragment }: IceCredentials): void {
    if (usernameFragment !== this.#list.local.usernameFragment) return;
    throw invalidArgument('A restart needs a new username fragment.');
  }

  /** Restarts of our own accord. */
  restartTo(local: LocalGeneration): void {
    this.#remoteGenerations.expectAnswer();
    this.#begin(local);
  }

  send(bytes: Uint8Array, componentId = 1): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A datagram must be a Uint8Array.');
    return this.selected(componentId)?.send(bytes) ?? false;
  }

  selected(componentId: number): Pair | undefined {
    return this.carrying(componentId).selected;
  }

  /** Data stays on the old pair until a new one works, and until the peer's credentials for that are certain. */
  carrying(componentId: number): ValidList {
    const present = this.#list.components[componentId - 1]?.validList;
    if (!present) throw invalidArgument(`The stream has no component ${componentId}.`);
    const old = this.#retired.carrying(componentId);
    if (!old || !present.selected) return old ?? present;
    // A lite peer sends no check that would make them certain.
    return this.#list.provisional && !this.#list.remote?.iceLite && !old.doubtful ? old : present;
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
    this.#reminder.update(this.#list);
    this.#retired.update();
    // With no path left, a restart that is never answered must not look like an agent that has yet to begin.
    if (this.#list.local.generation > 0 && !this.activeList) this.#list.limitWaiting();
  }

  close(): void {
    this.#closed = true;
    this.#reminder.stop();
    this.#list.close();
    this.#retired.close();
  }

  /** The old list lets go of its sockets only when the new one has had the chance to take them over. */
  #begin(local: LocalGeneration): void {
    const outgoing = this.#list;
    this.#outgoing = outgoing;
    this.#list = new CheckList(this.#agent, this.#info, local, this.#history);
    try {
      this.#agent.restarted(this);
    } finally {
      this.#outgoing = undefined;
      this.#retired.add(outgoing);
    }
  }

  #setRemote(parameters: IceParameters): void {
    const before = this.#list.remote;
    this.#list.setRemote(parameters);
    if (before && sameCredentials(before, parameters)) return;
    this.#apply(this.#log.claim(parameters.usernameFragment));
  }

  #apply({ candidates, end }: Signalled): boolean {
    const refused = candidates.filter((candidate) => !this.#list.addRemoteCandidate(candidate));
    if (end) this.#list.endRemoteCandidates(end);
    return refused.length === 0;
  }

  /** A peer that checks with old credentials of its own has taken our restart for an answer, and keeps them. */
  #confirm(fragment: string): void {
    const kept = this.#list.remote ? undefined : this.#remoteGenerations.find(fragment);
    this.#remoteGenerations.confirm();
    this.#reminder.stop();
    if (kept) this.#setRemote(kept);
  }
}
