import { Timer } from '../../net/timer.ts';
import { shortTermKey } from '../../stun/keys.ts';
import type { Candidate } from '../candidates/candidate.ts';
import { Component } from '../component.ts';
import type { AgentContext, Announce, Keyed, ListContext } from '../context.ts';
import type { IceCredentials, IceParameters } from '../parameters.ts';
import type { CheckListState } from '../reports/events.ts';
import { explainFailure, type IceError } from '../reports/failure.ts';
import type { Pair } from './pair.ts';

export interface ListOwner {
  readonly id: string;
  readonly index: number;
  /** For each component in order, where its data goes. */
  readonly outlets: readonly ((data: Uint8Array) => void)[];
}

/** The checks of one stream under one set of credentials (RFC 8445 §6.1.2). A restart makes a new one. */
export class CheckList implements ListContext {
  readonly agent: AgentContext;
  readonly streamId: string;
  readonly streamIndex: number;
  readonly local: Keyed<IceCredentials>;
  readonly components: readonly Component[];
  readonly #grace: Timer;
  #remote: Keyed<IceParameters> | undefined;
  #state: CheckListState = 'running';
  #failure: IceError | undefined;
  #overdue = false;
  #current = true;

  constructor(agent: AgentContext, { id, index, outlets }: ListOwner, credentials: IceCredentials) {
    this.agent = agent;
    this.streamId = id;
    this.streamIndex = index;
    this.local = { ...credentials, key: shortTermKey(credentials.password) };
    this.components = outlets.map((outlet, at) => new Component(this, at + 1, outlet));
    this.#grace = new Timer(agent.platform, () => {
      this.#overdue = true;
      agent.changed();
    });
  }

  readonly announce: Announce = (name, ...args) =>
    queueMicrotask(() => this.#current && this.agent.emit(name, ...args));

  get remote(): Keyed<IceParameters> | undefined {
    return this.#remote;
  }

  get overdue(): boolean {
    return this.#overdue;
  }

  get state(): CheckListState {
    return this.#state;
  }

  get failure(): IceError | undefined {
    return this.#failure;
  }

  get pairs(): Pair[] {
    return this.components.flatMap(({ pairs }) => pairs);
  }

  /** §6.1.2.2: if the peer has fewer components than we do, the stream has only as many. */
  get needed(): readonly Component[] {
    const used = this.components.findLast(
      ({ remotes, pairs }) => remotes.signalled.length + pairs.length > 0,
    );
    return used?.remotes.complete ? this.components.slice(0, used.id) : this.components;
  }

  /** Every component can carry data. */
  get valid(): boolean {
    return this.needed.every(({ selection }) => selection.selected);
  }

  setRemote(parameters: IceParameters): void {
    if (this.#state === 'failed') return;
    if (!this.#remote) this.#grace.start(this.agent.settings.gracePeriod);
    this.#remote = { ...parameters, key: shortTermKey(parameters.password) };
    this.agent.changed();
  }

  /** A candidate for a component that we lack is ignored, as one for RTCP is when it is multiplexed. */
  addRemoteCandidate(candidate: Candidate | null): void {
    if (this.#state === 'failed') return;
    if (candidate) this.components[candidate.componentId - 1]?.remotes.add(candidate);
    else for (const { remotes } of this.components) remotes.end();
    this.agent.changed();
  }

  /** Somebody waits for the outcome, so even the peer's parameters may not take for ever. */
  expectOutcome(): void {
    if (this.#state !== 'running' || this.#overdue || this.#grace.running) return;
    this.#grace.start(this.agent.settings.gracePeriod);
  }

  /** Does what follows from the latest changes. */
  advance(): void {
    if (this.#state === 'failed') return;
    for (const component of this.components) component.advance();
    const { needed } = this;
    const hopeless = needed.find((component) => this.#isHopeless(component));
    if (hopeless) {
      this.#failure = explainFailure(this, hopeless);
      this.#enter('failed');
      this.#release();
    } else if (this.#state === 'running' && needed.every(({ selection }) => selection.nomination.nominee)) {
      this.#enter('completed');
      this.#grace.stop();
      for (const unused of this.components.slice(needed.length)) unused.close();
    }
  }

  /** A restart has replaced it. It says nothing more, and carries data while it can. */
  retire(): void {
    this.#current = false;
    this.#grace.stop();
    if (this.#state !== 'failed') for (const component of this.components) component.retire();
  }

  close(): void {
    this.#current = false;
    this.#release();
  }

  /** RFC 8863 §4: failed pairs alone do not end a list, because a check of the peer may yet reveal another. */
  #isHopeless({ selection, locals, pairs }: Component): boolean {
    if (selection.selected) return false;
    if (selection.nomination.nominee) return true;
    if (locals.state === 'complete' && locals.origins.length === 0) return true;
    const canCheck = this.#remote !== undefined && !this.agent.settings.lite;
    return this.#overdue && !(canCheck && pairs.some(({ pending }) => pending));
  }

  #enter(state: CheckListState): void {
    this.#state = state;
    this.announce('liststate', state, this.streamId);
  }

  #release(): void {
    this.#grace.stop();
    for (const component of this.components) component.close();
  }
}
