// One component of a stream: it pairs the candidates, and acts on checks and on their responses.

import type { Endpoint } from '../net/endpoint.ts';
import type { Base, IncomingCheck } from './candidates/base.ts';
import type { LocalCandidate } from './candidates/local-candidate.ts';
import { LocalCandidateSet } from './candidates/local-candidate-set.ts';
import { canPair, identifyPeerReflexive, RemoteCandidateSet } from './candidates/remote-candidate-set.ts';
import { answerCheck } from './checks/incoming-check.ts';
import { type OutgoingCheckResult, sendCheck } from './checks/outgoing-check.ts';
import { Pair, priorityOf, type RemoteCandidate } from './checks/pair.ts';
import { ValidList } from './checks/valid-list.ts';
import type { CheckListContext } from './context.ts';
import type { ComponentAddress } from './reports/events.ts';

/** A pair on which a check has authenticated outranks every pair that is only a guess. */
const AUTHENTICATED = 1n << 66n;

/** One component of one check list: it forms the pairs and runs their checks. */
export class Component {
  readonly id: number;
  readonly locals: LocalCandidateSet;
  readonly remotes: RemoteCandidateSet;
  readonly validList: ValidList;
  /** Checks that named us but did not authenticate. */
  rejectedChecks = 0;
  readonly #list: CheckListContext;
  readonly #address: ComponentAddress;
  #pairs: readonly Pair[] = [];
  #checking = true;
  #retired = false;

  constructor(list: CheckListContext, address: ComponentAddress) {
    this.id = address.componentId;
    this.#list = list;
    this.#address = address;
    this.remotes = new RemoteCandidateSet(list.agent, (remote) => {
      for (const pair of this.#pairs) identifyPeerReflexive(pair.remote, remote);
      for (const baseCandidate of this.locals.baseCandidates) this.#pair(baseCandidate, remote);
      this.validList.reselect();
    });
    this.locals = new LocalCandidateSet(list, this.id, {
      onBaseCandidate: (baseCandidate) => {
        for (const remote of this.remotes.usable) this.#pair(baseCandidate, remote);
      },
      onCheck: (check) => this.#handleCheck(check),
      onUnreachable: (base, peer, reason) => this.#unreachable(base, peer, reason),
      onLost: (base, reason) => {
        for (const pair of this.#pairs) if (pair.base === base) this.validList.fail(pair, reason);
        list.agent.changed();
      },
    });
    this.validList = new ValidList(list, {
      pairs: () => this.#pairs,
      nominated: () => this.#stopChecking(),
      keepOnly: (pairs) => this.#keepOnly(pairs),
    });
  }

  get pairs(): readonly Pair[] {
    return this.#pairs;
  }

  /** False once a nomination or a restart has ended all checks but the triggered ones. */
  get checking(): boolean {
    return this.#checking;
  }

  /** Does what follows from the latest changes. */
  update(): void {
    const { agent, remote } = this.#list;
    if (!this.#checking) return;
    if (agent.settings.lite && remote?.iceLite) this.#pairWithoutChecks();
    const complete = this.locals.state === 'complete' && this.remotes.complete;
    const chosen = this.validList.nomination.choose(this.#pairs, complete);
    if (!chosen) return;
    chosen.nomination = 'wanted';
    chosen.triggered = agent.nextSequence();
  }

  check(pair: Pair): void {
    const { role, settings } = this.#list.agent;
    const nominate = pair.nomination === 'wanted' && role.value === 'controlling';
    pair.triggered = undefined;
    pair.counts.requestsSent++;
    if (pair.state !== 'succeeded') pair.state = 'in-progress';
    const options = { schedule: settings.checkSchedule, nominate };
    sendCheck(this.#list, pair, options, (outcome) => this.#handleOutcome(pair, outcome, nominate));
  }

  remove(pair: Pair): void {
    this.#pairs = this.#pairs.filter((other) => other !== pair);
    pair.close();
  }

  /** After a restart: only the selected pair goes on, until the next round has one. */
  retire(): void {
    const { selected } = this.validList;
    this.#retired = true;
    this.#stopChecking();
    this.validList.nomination.stop();
    // The peer may be sending on any pair on which we have answered it, though our own check is still out.
    const inUse = ({ state, counts }: Pair): boolean => state === 'succeeded' || counts.responsesSent > 0;
    this.#keepOnly(selected ? this.#pairs.filter(inUse) : []);
  }

  /** The pairs stay, as evidence. */
  close(): void {
    this.#checking = false;
    this.validList.close();
    this.remotes.stop();
    for (const pair of this.#pairs) pair.close();
    this.locals.keepOnly([]);
  }

  #pair(baseCandidate: LocalCandidate, remote: RemoteCandidate): void {
    if (!this.#checking || this.#list.agent.settings.lite || !canPair(baseCandidate, remote)) return;
    if (this.#find(baseCandidate.base, remote.endpoint)) return;
    this.#add(baseCandidate, remote, priorityOf(this.#list, baseCandidate, remote.candidate));
  }

  /** RFC 8445 §6.2: two lite agents both take the pair of the highest priority. */
  #pairWithoutChecks(): void {
    if (this.locals.state !== 'complete' || !this.remotes.complete) return;
    const pairs = this.locals.baseCandidates.flatMap((baseCandidate) =>
      this.remotes.usable
        .filter((remote) => !baseCandidate.tcpType && canPair(baseCandidate, remote))
        .flatMap((remote) => this.#add(baseCandidate, remote, AUTHENTICATED) ?? []),
    );
    for (const pair of pairs) {
      pair.startReceiving();
      pair.nomination = 'wanted';
    }
    for (const pair of pairs) this.validList.validate(pair, true);
  }

  #add(baseCandidate: LocalCandidate, remote: RemoteCandidate, priority: bigint): Pair | undefined {
    if (!this.#list.agent.makeRoom(priority)) return undefined;
    const pair = new Pair(this.#list, baseCandidate, remote, this.#address);
    this.#pairs = [...this.#pairs, pair];
    this.#list.emitSoon('pairstate', pair.snapshot());
    this.#list.agent.changed();
    return pair;
  }

  #find(base: Base, remote: Endpoint): Pair | undefined {
    return this.#pairs.find((pair) => pair.joins(base, remote));
  }

  #handleCheck(check: IncomingCheck): void {
    const { base, from } = check;
    const { agent } = this.#list;
    const result = answerCheck(this.#list, check);
    if (result.kind === 'wrong-credentials') this.rejectedChecks++;
    if (result.kind !== 'accepted') return;
    const pair = this.#find(base, from) ?? this.#addPeerReflexivePair(base, from, result.priority);
    if (!pair) return;
    pair.counts.requestsReceived++;
    pair.counts.responsesSent++;
    pair.startReceiving();
    if (agent.settings.lite) pair.consentAt = agent.platform.now();
    // §7.3.1.5, and §7.3.2 for a lite agent, to which a nomination is all that makes a pair valid.
    if (result.nominates && (agent.settings.lite || pair.state === 'succeeded')) {
      this.validList.validate(pair, true);
    } else if (!agent.settings.lite && pair.state !== 'succeeded') {
      if (result.nominates) pair.nomination = 'wanted';
      if (this.#checking || result.nominates) this.#trigger(pair);
    }
  }

  #addPeerReflexivePair(base: Base, from: Endpoint, priority: number): Pair | undefined {
    const baseCandidate = this.locals.baseCandidates.find((local) => local.base === base);
    // The limit on pairs does not see a retired list.
    if (!baseCandidate || this.#retired) return undefined;
    const remote = this.remotes.forSourceAddress(from, baseCandidate, { componentId: this.id, priority });
    const pair = this.#add(baseCandidate, remote, AUTHENTICATED);
    this.validList.scheduleRelease();
    return pair;
  }

  /** §7.3.1.4. Past the grace period the peer's checks no longer keep a hopeless list running. */
  #trigger(pair: Pair): void {
    if (this.#list.graceExpired && !this.validList.selected && pair.counts.requestsSent > 0) return;
    pair.stopResending();
    pair.triggered ??= this.#list.agent.nextSequence();
    pair.state = 'waiting';
    this.#list.agent.changed();
  }

  #handleOutcome(pair: Pair, outcome: OutgoingCheckResult, nominating: boolean): void {
    const { agent } = this.#list;
    if (outcome.kind === 'success') {
      const nominated = nominating || (pair.nomination === 'wanted' && agent.role.value === 'controlled');
      // A late answer to an earlier check must not call off our nomination.
      if (nominated || pair.nomination !== 'wanted') pair.cancelChecks();
      pair.local = this.locals.forMappedAddress(pair.baseCandidate, outcome.mapped);
      this.validList.validate(pair, nominated);
    } else if (outcome.kind === 'conflict') {
      if (nominating) pair.nomination = 'none';
      if (pair.state !== 'succeeded') this.#trigger(pair);
      agent.changed();
    } else if (!outcome.superseded && pair.triggered === undefined) {
      this.validList.fail(pair, outcome.error);
    }
  }

  /** A valid pair over UDP outlasts an ICMP error or a moment without a route: consent decides its fate. */
  #unreachable(base: Base, peer: Endpoint, reason: Error): void {
    const pair = this.#find(base, peer);
    if (pair && (pair.state !== 'succeeded' || base.socket.reliable)) this.validList.fail(pair, reason);
  }

  /** §8.1.2. A pair that the peer has nominated too is still checked. */
  #stopChecking(): void {
    this.#checking = false;
    this.remotes.stop();
    for (const pair of this.#pairs) {
      if (!pair.pending || pair.nomination === 'wanted') continue;
      pair.cancelChecks();
      pair.state = 'frozen';
    }
  }

  #keepOnly(kept: readonly Pair[]): void {
    for (const pair of this.#pairs) if (!kept.includes(pair)) this.remove(pair);
    this.locals.keepOnly(kept.map(({ base }) => base));
  }
}
