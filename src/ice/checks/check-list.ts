import { Timer } from '../../net/timer.ts';
import { shortTermKey } from '../../stun/keys.ts';
import type { Candidate } from '../candidates/candidate.ts';
import { Component } from '../component.ts';
import type { AgentContext, CheckListContext, Emit, WithKey } from '../context.ts';
import type { IceCredentials, IceParameters } from '../parameters.ts';
import type { CheckListState, ComponentAddress } from '../reports/events.ts';
import { explainFailure, type IceError } from '../reports/failure.ts';
import type { Pair } from './pair.ts';

export interface StreamInfo {
  readonly id: string;
  readonly index: number;
  /** Of each component, in order. */
  readonly addresses: readonly ComponentAddress[];
}

/** The checks of one stream under one set of credentials (RFC 8445 §6.1.2). A restart makes a new one. */
export class CheckList implements CheckListContext {
  readonly agent: AgentContext;
  readonly streamId: string;
  readonly streamIndex: number;
  readonly local: WithKey<IceCredentials>;
  readonly components: readonly Component[];
  readonly #grace: Timer;
  #remote: WithKey<IceParameters> | undefined;
  #state: CheckListState = 'running';
  #failure: IceError | undefined;
  #graceExpired = false;
  #current = true;

  constructor(agent: AgentContext, { id, index, addresses }: StreamInfo, credentials: IceCredentials) {
    this.agent = agent;
    this.streamId = id;
    this.streamIndex = index;
    this.local = { ...credentials, key: shortTermKey(credentials.password) };
    this.components = addresses.map((address) => new Component(this, address));
    this.#grace = new Timer(agent.platform, () => {
      this.#graceExpired = true;
      agent.changed();
    });
  }

  readonly emitSoon: Emit = (name, ...args) =>
    queueMicrotask(() => this.#current && this.agent.emit(name, ...args));

  get remote(): WithKey<IceParameters> | undefined {
    return this.#remote;
  }

  get graceExpired(): boolean {
    return this.#graceExpired;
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
  get usedComponents(): readonly Component[] {
    const used = this.components.findLast(
      ({ remotes, pairs }) => remotes.signalled.length + pairs.length > 0,
    );
    return used?.remotes.complete ? this.components.slice(0, used.id) : this.components;
  }

  /** Every component can carry data. */
  get valid(): boolean {
    return this.usedComponents.every(({ validList }) => validList.selected);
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
  startGracePeriod(): void {
    if (this.#state !== 'running' || this.#graceExpired || this.#grace.running) return;
    this.#grace.start(this.agent.settings.gracePeriod);
  }

  /** Does what follows from the latest changes. */
  update(): void {
    if (this.#state === 'failed') return;
    for (const component of this.components) component.update();
    const { usedComponents } = this;
    const failed = usedComponents.find((component) => this.#hasFailed(component));
    if (failed) {
      this.#failure = explainFailure(this, failed);
      this.#setState('failed');
      this.#release();
    } else if (
      this.#state === 'running' &&
      usedComponents.every(({ validList }) => validList.nomination.nominatedPair)
    ) {
      this.#setState('completed');
      this.#grace.stop();
      for (const unused of this.components.slice(usedComponents.length)) unused.close();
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
  #hasFailed({ validList, locals, pairs }: Component): boolean {
    if (validList.selected) return false;
    if (validList.nomination.nominatedPair) return true;
    if (locals.state === 'complete' && locals.baseCandidates.length === 0) return true;
    const canCheck = this.#remote !== undefined && !this.agent.settings.lite;
    return this.#graceExpired && !(canCheck && pairs.some(({ pending }) => pending));
  }

  #setState(state: CheckListState): void {
    this.#state = state;
    this.emitSoon('liststate', state, this.streamId);
  }

  #release(): void {
    this.#grace.stop();
    for (const component of this.components) component.close();
  }
}
