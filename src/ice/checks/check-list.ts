import { Timer } from '../../net/timer.ts';
import { shortTermKey } from '../../stun/keys.ts';
import type { Candidate } from '../candidates/candidate.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import { LocalCandidateSet } from '../candidates/local-candidate-set.ts';
import { Component } from '../component.ts';
import type { AgentContext, CheckListContext, Emit, WithKey } from '../context.ts';
import { type IceParameters, type LocalGeneration, sameCredentials } from '../parameters.ts';
import type { CheckListState, ComponentAddress } from '../reports/events.ts';
import { explainFailure, type IceError } from '../reports/failure.ts';
import { CheckRouter, type GenerationHistory } from './check-router.ts';
import type { Pair } from './pair.ts';

export interface StreamInfo {
  readonly id: string;
  readonly index: number;
  /** Of each component, in order. */
  readonly addresses: readonly ComponentAddress[];
}

/** A trickled end of candidates may have overtaken a component's candidates by this much. */
const REORDER_TIME = 2000;

/**
 * `waiting` is for `gather()` or for the peer's parameters. A list that somebody has waited for in vain is
 * `overdue`: it counts as failed, but keeps its sockets and starts when it can.
 */
type Phase = 'waiting' | 'overdue' | 'started' | 'ended';

/** The checks of one generation of one stream (RFC 8445 §6.1.2). A restart makes a new one. */
export class CheckList implements CheckListContext {
  readonly agent: AgentContext;
  readonly streamId: string;
  readonly streamIndex: number;
  readonly local: WithKey<LocalGeneration>;
  readonly #history: GenerationHistory;
  readonly #routers: readonly CheckRouter[];
  readonly #grace: Timer;
  readonly #reorderWait: Timer;
  #components: readonly Component[];
  #remote: WithKey<IceParameters> | undefined;
  #phase: Phase = 'waiting';
  #state: CheckListState = 'running';
  #failure: IceError | undefined;
  #graceExpired = false;
  /** The peer is taken to have no more components than it has shown, unless it shows one after all. */
  #componentsKnown = false;
  #current = true;

  constructor(agent: AgentContext, info: StreamInfo, local: LocalGeneration, history: GenerationHistory) {
    this.agent = agent;
    this.streamId = info.id;
    this.streamIndex = info.index;
    this.local = Object.assign({ key: shortTermKey(local.password) }, local);
    this.#history = history;
    this.#routers = info.addresses.map(
      (address, at) => new CheckRouter(this, history, address, () => this.#components[at]),
    );
    this.#components = info.addresses.map((address, at) => {
      const locals = new LocalCandidateSet(this, address.componentId, {
        onBaseCandidate: (candidate) => this.#components[at]?.pairWithRemotes(candidate),
        onCheck: (check) => this.#routers[at]?.handle(check),
        onLost: (base, reason) => this.#components[at]?.handleLost(base, reason),
      });
      return new Component(this, address, locals);
    });
    this.#grace = new Timer(agent.platform, () => this.#endGracePeriod());
    this.#reorderWait = new Timer(agent.platform, () => this.#settleComponents());
  }

  readonly emitSoon: Emit = (name, ...args) =>
    queueMicrotask(() => this.#current && this.agent.emit(name, ...args));

  get components(): readonly Component[] {
    return this.#components;
  }

  get remote(): WithKey<IceParameters> | undefined {
    return this.#remote;
  }

  get bothLite(): boolean {
    return this.agent.settings.lite && (this.#remote?.iceLite ?? false);
  }

  get provisional(): boolean {
    return this.#current && this.#remote !== undefined && this.#history.awaitsAnswer();
  }

  get graceExpired(): boolean {
    return this.#graceExpired;
  }

  get state(): CheckListState {
    return this.#state;
  }

  /** It has failed for good, and has let go of its sockets. */
  get ended(): boolean {
    return this.#phase === 'ended';
  }

  get failure(): IceError | undefined {
    return this.#failure;
  }

  get pairs(): Pair[] {
    return this.#components.flatMap(({ pairs }) => pairs);
  }

  /** §6.1.2.2: if the peer has fewer components than we do, the stream has only as many. */
  get usedComponents(): readonly Component[] {
    const last = this.#components.findLast(
      ({ remotes, pairs }) => remotes.signalled.length + pairs.length > 0,
    );
    return last && this.#componentsKnown ? this.#components.slice(0, last.id) : this.#components;
  }

  /** Every component can carry data. */
  get valid(): boolean {
    return this.usedComponents.every(({ validList }) => validList.selected);
  }

  /** `inherited` gives a component's base candidates of the generations before. */
  gather(inherited: (componentId: number) => readonly LocalCandidate[]): void {
    for (const { id, locals } of this.#components) locals.gather(inherited(id));
    this.#startIfReady();
  }

  /** What was checked or learnt under other remote credentials is forgotten. Our own candidates stay. */
  setRemote(parameters: IceParameters): void {
    const [before, { usernameFragment }] = [this.#remote, parameters];
    const key = before?.password === parameters.password ? before.key : shortTermKey(parameters.password);
    this.#remote = Object.assign({ key }, parameters);
    if (this.ended || (before && sameCredentials(before, parameters))) return;
    const actedOn = before ? [] : this.#routers.flatMap(({ earlyFragments }) => earlyFragments);
    const startOver = before !== undefined || actedOn.some((fragment) => fragment !== usernameFragment);
    if (startOver) this.#startOver();
    for (const router of this.#routers) router.release(usernameFragment, { act: startOver });
    this.#startIfReady();
    this.agent.changed();
  }

  /**
   * False if there is no room. One for a component that we lack is ignored, as one for RTCP is when it is multiplexed.
   * So is one that would add a component to a list that has completed without it (RFC 8838 §14).
   */
  addRemoteCandidate(candidate: Candidate): boolean {
    if (this.ended) return true;
    const components = this.#state === 'completed' ? this.usedComponents : this.#components;
    this.agent.changed();
    return components[candidate.componentId - 1]?.remotes.add(candidate) ?? true;
  }

  /** Only an end that came in a description, together with its candidates, cannot have overtaken any. */
  endRemoteCandidates({ trickled }: { trickled: boolean }): void {
    if (this.ended) return;
    for (const { remotes } of this.#components) remotes.end();
    if (!trickled || this.#components.length === 1) this.#settleComponents();
    else if (!this.#componentsKnown && !this.#reorderWait.running) this.#reorderWait.start(REORDER_TIME);
    this.agent.changed();
  }

  /** Somebody waits for the outcome, so even `gather()` and the peer's parameters may not take for ever. */
  limitWaiting(): void {
    if (this.#phase === 'waiting' && !this.#grace.running) this.#grace.start(this.agent.settings.gracePeriod);
  }

  /** Does what follows from the latest changes. */
  update(): void {
    if (this.ended) return;
    if (this.#phase === 'overdue' && this.valid) this.#resume('waiting');
    for (const component of this.#components) component.update();
    const { usedComponents } = this;
    const failed = usedComponents.find((component) => this.#hasFailed(component));
    if (failed) {
      this.#fail(failed);
      this.#release();
    } else if (this.#phase !== 'overdue') {
      const nominated = usedComponents.every(({ validList }) => validList.nomination.nominatedPair);
      this.#setState(nominated ? 'completed' : 'running');
      if (nominated) this.#releaseUnusedComponents(usedComponents.length);
    }
  }

  /** A restart has replaced it. It says nothing more, and carries data while it can. */
  retire(): void {
    this.#current = false;
    this.#grace.stop();
    this.#reorderWait.stop();
    for (const router of this.#routers) router.retire();
    if (!this.ended) for (const component of this.#components) component.retire();
  }

  close(): void {
    this.#current = false;
    this.#release();
  }

  /** RFC 8863 §4: the grace period begins when checks can. */
  #startIfReady(): void {
    if (this.#phase === 'started' || this.ended || !this.#remote) return;
    if (this.#components.some(({ locals }) => locals.state === 'new')) return;
    this.#resume('started');
    this.#grace.start(this.agent.settings.gracePeriod);
  }

  #resume(phase: Phase): void {
    if (this.#phase === 'overdue') this.#setState('running');
    this.#phase = phase;
    this.#failure = undefined;
  }

  #startOver(): void {
    for (const component of this.#components) component.close();
    this.#components = this.#components.map(({ address, locals }) => new Component(this, address, locals));
    this.#reorderWait.stop();
    this.#componentsKnown = false;
    this.#graceExpired = false;
    if (this.#phase === 'started') this.#grace.start(this.agent.settings.gracePeriod);
    this.#setState('running');
  }

  #endGracePeriod(): void {
    const { platform, settings } = this.agent;
    const unconnected = this.#components.find(({ validList }) => !validList.selected);
    // A lite agent has no checks of its own to wait for, so it waits for the peer's to stop.
    const lastCheck = Math.max(...this.pairs.map(({ keptAliveAt }) => keptAliveAt));
    const rest = settings.lite && unconnected ? lastCheck + settings.gracePeriod - platform.now() : 0;
    if (this.#phase === 'waiting') {
      if (!unconnected) return;
      this.#phase = 'overdue';
      this.#fail(unconnected);
    } else if (this.provisional || rest > 0) this.#grace.start(rest > 0 ? rest : settings.gracePeriod);
    else {
      this.#graceExpired = true;
      this.#componentsKnown = true;
    }
    this.agent.changed();
  }

  #settleComponents(): void {
    this.#componentsKnown = true;
    this.agent.changed();
  }

  /** A component that the peer seems to lack keeps its sockets until the grace period is over. */
  #releaseUnusedComponents(used: number): void {
    if (used === this.#components.length) this.#grace.stop();
    if (!this.#graceExpired) return;
    for (const unused of this.#components.slice(used)) closeWithSockets(unused);
  }

  /** RFC 8863 §4: failed pairs alone do not end a list, because a check of the peer may yet reveal another. */
  #hasFailed({ validList, locals, pairs }: Component): boolean {
    if (validList.selected) return false;
    if (validList.nomination.nominatedPair) return true;
    if (locals.state === 'complete' && locals.baseCandidates.length === 0) return true;
    return this.#graceExpired && (this.agent.settings.lite || !pairs.some(({ pending }) => pending));
  }

  #fail(component: Component): void {
    this.#failure = explainFailure(this, component);
    this.#setState('failed');
  }

  #setState(state: CheckListState): void {
    if (state === this.#state) return;
    this.#state = state;
    this.emitSoon('liststate', state, this.streamId);
  }

  #release(): void {
    this.#phase = 'ended';
    this.#grace.stop();
    this.#reorderWait.stop();
    for (const router of this.#routers) router.close();
    for (const component of this.#components) closeWithSockets(component);
  }
}

function closeWithSockets(component: Component): void {
  component.close();
  component.locals.keepOnly([]);
}
