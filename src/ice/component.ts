import type { Endpoint } from '../net/endpoint.ts';
import type { Base, IncomingCheck } from './candidates/base.ts';
import type { LocalCandidate } from './candidates/local-candidate.ts';
import { LocalCandidates } from './candidates/local-candidate-set.ts';
import { canPair, explain, RemoteCandidates } from './candidates/remote-candidate-set.ts';
import { answerCheck } from './checks/incoming-check.ts';
import { type CheckOutcome, sendCheck } from './checks/outgoing-check.ts';
import { Pair, priorityOf, type RemoteCandidate } from './checks/pair.ts';
import { Selection } from './checks/valid-list.ts';
import type { ListContext } from './context.ts';

/** A pair on which a check has authenticated outranks every pair that is only a guess. */
const AUTHENTICATED = 1n << 66n;

/** One component of one check list: it forms the pairs and runs their checks. */
export class Component {
  readonly id: number;
  readonly locals: LocalCandidates;
  readonly remotes: RemoteCandidates;
  readonly selection: Selection;
  /** Checks that named us but did not authenticate. */
  rejectedChecks = 0;
  readonly #list: ListContext;
  readonly #deliver: (data: Uint8Array) => void;
  #pairs: readonly Pair[] = [];
  #checking = true;
  #retired = false;

  constructor(list: ListContext, id: number, deliver: (data: Uint8Array) => void) {
    this.id = id;
    this.#list = list;
    this.#deliver = deliver;
    this.remotes = new RemoteCandidates(list.agent, (remote) => {
      for (const pair of this.#pairs) explain(pair.remote, remote);
      for (const origin of this.locals.origins) this.#pair(origin, remote);
      this.selection.review();
    });
    this.locals = new LocalCandidates(list, id, {
      origin: (origin) => {
        for (const remote of this.remotes.usable) this.#pair(origin, remote);
      },
      checked: (check) => this.#checked(check),
      unreachable: (base, peer, reason) => this.#unreachable(base, peer, reason),
      lost: (base, reason) => {
        for (const pair of this.#pairs) if (pair.base === base) this.selection.fail(pair, reason);
        list.agent.changed();
      },
    });
    this.selection = new Selection(list, {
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
  advance(): void {
    const { agent, remote } = this.#list;
    if (!this.#checking) return;
    if (agent.settings.lite && remote?.iceLite) this.#pairWithoutChecks();
    const complete = this.locals.state === 'complete' && this.remotes.complete;
    const chosen = this.selection.nomination.choose(this.#pairs, complete);
    if (!chosen) return;
    chosen.nomination = 'wanted';
    chosen.triggered = agent.serial();
  }

  check(pair: Pair): void {
    const { role, settings } = this.#list.agent;
    const nominate = pair.nomination === 'wanted' && role.value === 'controlling';
    pair.triggered = undefined;
    pair.counts.requestsSent++;
    if (pair.state !== 'succeeded') pair.state = 'in-progress';
    const options = { schedule: settings.checkSchedule, nominate };
    sendCheck(this.#list, pair, options, (outcome) => this.#conclude(pair, outcome, nominate));
  }

  remove(pair: Pair): void {
    this.#pairs = this.#pairs.filter((other) => other !== pair);
    pair.close();
  }

  /** After a restart: only the selected pair goes on, until the next round has one. */
  retire(): void {
    const { selected } = this.selection;
    this.#retired = true;
    this.#stopChecking();
    this.selection.nomination.stop();
    // The peer may be sending on any pair on which we have answered it, though our own check is still out.
    const inUse = ({ state, counts }: Pair): boolean => state === 'succeeded' || counts.responsesSent > 0;
    this.#keepOnly(selected ? this.#pairs.filter(inUse) : []);
  }

  /** The pairs stay, as evidence. */
  close(): void {
    this.#checking = false;
    this.selection.close();
    this.remotes.stop();
    for (const pair of this.#pairs) pair.close();
    this.locals.keepOnly([]);
  }

  #pair(origin: LocalCandidate, remote: RemoteCandidate): void {
    if (!this.#checking || this.#list.agent.settings.lite || !canPair(origin, remote)) return;
    if (this.#find(origin.base, remote.endpoint)) return;
    this.#add(origin, remote, priorityOf(this.#list, origin, remote.candidate));
  }

  /** RFC 8445 §6.2: two lite agents both take the pair of the highest priority. */
  #pairWithoutChecks(): void {
    if (this.locals.state !== 'complete' || !this.remotes.complete) return;
    const pairs = this.locals.origins.flatMap((origin) =>
      this.remotes.usable
        .filter((remote) => !origin.tcpType && canPair(origin, remote))
        .flatMap((remote) => this.#add(origin, remote, AUTHENTICATED) ?? []),
    );
    for (const pair of pairs) {
      pair.claim();
      pair.nomination = 'wanted';
    }
    for (const pair of pairs) this.selection.validate(pair, true);
  }

  #add(origin: LocalCandidate, remote: RemoteCandidate, priority: bigint): Pair | undefined {
    if (!this.#list.agent.makeRoom(priority)) return undefined;
    const pair = new Pair(this.#list, origin, remote, this.#deliver);
    this.#pairs = [...this.#pairs, pair];
    this.#list.announce('pairstate', pair.snapshot());
    this.#list.agent.changed();
    return pair;
  }

  #find(base: Base, remote: Endpoint): Pair | undefined {
    return this.#pairs.find((pair) => pair.joins(base, remote));
  }

  #checked(check: IncomingCheck): void {
    const { base, from } = check;
    const { agent } = this.#list;
    const verdict = answerCheck(this.#list, check);
    if (verdict.kind === 'wrong-credentials') this.rejectedChecks++;
    if (verdict.kind !== 'accepted') return;
    const pair = this.#find(base, from) ?? this.#reveal(base, from, verdict.priority);
    if (!pair) return;
    pair.counts.requestsReceived++;
    pair.counts.responsesSent++;
    pair.claim();
    if (agent.settings.lite) pair.consentAt = agent.platform.now();
    // §7.3.1.5, and §7.3.2 for a lite agent, to which a nomination is all that makes a pair valid.
    if (verdict.nominates && (agent.settings.lite || pair.state === 'succeeded')) {
      this.selection.validate(pair, true);
    } else if (!agent.settings.lite && pair.state !== 'succeeded') {
      if (verdict.nominates) pair.nomination = 'wanted';
      if (this.#checking || verdict.nominates) this.#trigger(pair);
    }
  }

  #reveal(base: Base, from: Endpoint, priority: number): Pair | undefined {
    const origin = this.locals.origins.find((origin) => origin.base === base);
    // The limit on pairs does not see a retired list.
    if (!origin || this.#retired) return undefined;
    const remote = this.remotes.behind(from, origin, { componentId: this.id, priority });
    const pair = this.#add(origin, remote, AUTHENTICATED);
    this.selection.scheduleRelease();
    return pair;
  }

  /** §7.3.1.4. Past the grace period the peer's checks no longer keep a hopeless list running. */
  #trigger(pair: Pair): void {
    if (this.#list.overdue && !this.selection.selected && pair.counts.requestsSent > 0) return;
    pair.stopResending();
    pair.triggered ??= this.#list.agent.serial();
    pair.state = 'waiting';
    this.#list.agent.changed();
  }

  #conclude(pair: Pair, outcome: CheckOutcome, nominating: boolean): void {
    const { agent } = this.#list;
    if (outcome.kind === 'success') {
      const nominated = nominating || (pair.nomination === 'wanted' && agent.role.value === 'controlled');
      // A late answer to an earlier check must not call off our nomination.
      if (nominated || pair.nomination !== 'wanted') pair.cancelChecks();
      pair.local = this.locals.seenAs(pair.origin, outcome.mapped);
      this.selection.validate(pair, nominated);
    } else if (outcome.kind === 'conflict') {
      if (nominating) pair.nomination = 'none';
      if (pair.state !== 'succeeded') this.#trigger(pair);
      agent.changed();
    } else if (!outcome.superseded && pair.triggered === undefined) {
      this.selection.fail(pair, outcome.error);
    }
  }

  /** A valid pair over UDP outlasts an ICMP error or a moment without a route: consent decides its fate. */
  #unreachable(base: Base, peer: Endpoint, reason: Error): void {
    const pair = this.#find(base, peer);
    if (pair && (pair.state !== 'succeeded' || base.socket.reliable)) this.selection.fail(pair, reason);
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
