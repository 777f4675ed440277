// One component of a stream: it holds both sides' candidates, and the pairs that they form.
import { familyOf } from '../net/address.ts';
import type { Endpoint } from '../net/endpoint.ts';
import type { Base } from './candidates/base.ts';
import type { LocalCandidate } from './candidates/local-candidate.ts';
import type { LocalCandidateSet } from './candidates/local-candidate-set.ts';
import { canPair, identifyPeerReflexive, RemoteCandidateSet } from './candidates/remote-candidate-set.ts';
import { ConnectivityChecks } from './checks/connectivity-checks.ts';
import type { AcceptedCheck } from './checks/incoming-check.ts';
import { highestPriorityPair, Pair, priorityOf, type RemoteCandidate } from './checks/pair.ts';
import { ValidList } from './checks/valid-list.ts';
import type { CheckListContext, Prospect } from './context.ts';
import type { ComponentAddress } from './reports/events.ts';

/** One component under one set of remote credentials. Its local candidates may outlast it. */
export class Component {
  readonly id: number;
  readonly address: ComponentAddress;
  readonly locals: LocalCandidateSet;
  readonly remotes: RemoteCandidateSet;
  readonly validList: ValidList;
  readonly checks: ConnectivityChecks;
  /** Checks that named us, and had a wrong password or a remote fragment that we were not told. */
  rejectedChecks = 0;
  readonly #list: CheckListContext;
  #pairs: readonly Pair[] = [];
  #checking = true;
  #retired = false;

  constructor(list: CheckListContext, address: ComponentAddress, locals: LocalCandidateSet) {
    this.id = address.componentId;
    this.address = address;
    this.locals = locals;
    this.#list = list;
    this.remotes = new RemoteCandidateSet(list.agent, (remote) => {
      for (const pair of this.#pairs) identifyPeerReflexive(pair.remote, remote);
      for (const baseCandidate of locals.baseCandidates) this.#pair(baseCandidate, remote);
      this.validList.reselect();
    });
    this.validList = new ValidList(list, {
      pairs: () => this.#pairs,
      nominated: () => this.#stopChecking(),
      keepOnly: (pairs) => this.#keepOnly(pairs),
    });
    this.checks = new ConnectivityChecks(list, this);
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
    const complete = this.locals.state === 'complete' && this.remotes.complete;
    if (this.#list.bothLite) this.#nominateWithoutChecks(complete);
    else if (this.#checking) this.checks.update(complete);
  }

  pairWithRemotes(baseCandidate: LocalCandidate): void {
    for (const remote of this.remotes.usable) this.#pair(baseCandidate, remote);
  }

  prospectOf(baseCandidate: LocalCandidate, { candidate, endpoint }: RemoteCandidate): Prospect {
    return {
      localType: baseCandidate.type,
      remoteType: candidate.type,
      medium: `${candidate.protocol}${familyOf(endpoint.address)}`,
      leadsOut: this.locals.hasReflexive(baseCandidate.base),
      priority: priorityOf(this.#list, baseCandidate, candidate),
    };
  }

  actOn({ base, from, priority, nominates }: AcceptedCheck): void {
    const pair = this.#find(base, from) ?? this.#addPeerReflexivePair(base, from, priority);
    if (pair) this.checks.receive(pair, nominates);
  }

  /** A valid pair over UDP outlasts an ICMP error or a moment without a route: consent decides its fate. */
  handleUnreachable(pair: Pair, reason: Error): void {
    if (!this.#pairs.includes(pair)) return;
    if (pair.state !== 'succeeded') this.validList.fail(pair, reason);
    else if (pair.base.socket.reliable) this.validList.disconnect(pair, reason);
  }

  handleLost(base: Base, reason: Error): void {
    for (const pair of this.#pairs) if (pair.base === base) this.validList.fail(pair, reason);
    this.#list.agent.changed();
  }

  /** A nomination that is still open was made in the role that we have left. */
  handleRoleChange(): void {
    for (const pair of this.#pairs) if (pair.nomination !== 'done') pair.nomination = 'none';
    this.validList.reselect();
  }

  remove(pair: Pair): void {
    this.#pairs = this.#pairs.filter((other) => other !== pair);
    pair.close();
  }

  /** After a restart: only the pairs that may carry data go on, until the next generation has one. */
  retire(): void {
    this.#retired = true;
    this.#stopChecking();
    this.validList.nomination.stop();
    // The peer may be sending on any pair on which we have answered it, though our own check is still out.
    this.#keepOnly(
      this.#pairs.filter(({ state, counts }) => state === 'succeeded' || counts.responsesSent > 0),
    );
  }

  /** The pairs stay, as evidence. */
  close(): void {
    this.#checking = false;
    this.checks.close();
    this.validList.close();
    this.remotes.stop();
    for (const pair of this.#pairs) pair.close();
  }

  #pair(baseCandidate: LocalCandidate, remote: RemoteCandidate): void {
    if (!this.#checking || this.#list.agent.settings.lite || !canPair(baseCandidate, remote)) return;
    if (this.#find(baseCandidate.base, remote.endpoint)) return;
    this.#add(baseCandidate, remote, this.prospectOf(baseCandidate, remote));
  }

  /** RFC 8445 §6.2: two lite agents both take the pair of the highest priority, also if it comes late. */
  #nominateWithoutChecks(candidatesComplete: boolean): void {
    const { nomination } = this.validList;
    if (this.remotes.usable.length === 0) return;
    if (!candidatesComplete && !nomination.nominatedPair && !nomination.hasWaitedEnough()) return;
    for (const baseCandidate of this.locals.baseCandidates.filter(({ tcpType }) => !tcpType)) {
      for (const remote of this.remotes.usable) {
        if (!canPair(baseCandidate, remote) || this.#find(baseCandidate.base, remote.endpoint)) continue;
        this.#add(baseCandidate, remote, this.prospectOf(baseCandidate, remote))?.startReceiving();
      }
    }
    const best = highestPriorityPair(this.#pairs.filter(({ state }) => state !== 'failed'));
    if (best && best.nomination !== 'done') this.validList.validate(best, true);
  }

  #add(
    baseCandidate: LocalCandidate,
    remote: RemoteCandidate,
    prospect: Prospect | 'authenticated',
  ): Pair | undefined {
    if (!this.#list.agent.makeRoom(this.address, prospect)) return undefined;
    const pair = new Pair(this.#list, baseCandidate, remote, this);
    this.#pairs = this.#pairs.concat(pair);
    pair.reportState();
    return pair;
  }

  #find(base: Base, remote: Endpoint): Pair | undefined {
    return this.#pairs.find((pair) => pair.joins(base, remote));
  }

  #addPeerReflexivePair(base: Base, from: Endpoint, priority: number): Pair | undefined {
    const baseCandidate = this.locals.baseCandidates.find((local) => local.base === base);
    // The limit on pairs does not see a retired list.
    if (!baseCandidate || this.#retired) return undefined;
    const remote = this.remotes.forSourceAddress(from, baseCandidate, { componentId: this.id, priority });
    const pair = this.#add(baseCandidate, remote, 'authenticated');
    if (pair) pair.late = this.validList.nominee !== undefined;
    this.validList.scheduleRelease();
    return pair;
  }

  #stopChecking(): void {
    this.#checking = false;
    this.remotes.stop();
    this.checks.stop();
  }

  #keepOnly(kept: readonly Pair[]): void {
    for (const pair of this.#pairs) if (!kept.includes(pair)) this.remove(pair);
    this.locals.keepOnly(kept.map(({ base }) => base));
  }
}
