import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { Transaction } from '../../stun/transactions.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { Base, DataReceiver, PeerListener } from '../candidates/base.ts';
import type { Candidate } from '../candidates/candidate.ts';
import { describeLocal, foundationOf, type LocalCandidate } from '../candidates/local-candidate.ts';
import { candidatePriority, pairPriority } from '../candidates/priority.ts';
import type { CheckListContext } from '../context.ts';
import type { CandidatePair, ComponentAddress, PairState, Route } from '../reports/events.ts';

/** The peer's candidate. Signaling may later tell more about one that a check revealed. */
export interface RemoteCandidate {
  candidate: Candidate;
  /** With a name resolved. */
  readonly endpoint: Endpoint;
}

/** The component that a pair belongs to. */
export interface PairOwner {
  readonly address: ComponentAddress;
  handleUnreachable(pair: Pair, reason: Error): void;
}

/** Checks that were replaced by a triggered one are still listened for, up to this many. */
const MAX_OUTSTANDING = 8;
/** RFC 8445 §11. */
const MIN_KEEP_ALIVE_INTERVAL = 15_000;
/** Checks that come closer together than this are retransmissions, and say nothing of the peer's period. */
const MIN_PERIOD = 3000;

/** A base of ours and a remote candidate. Once its check succeeds it stands for the valid pair too. */
export class Pair implements DataReceiver, PeerListener {
  readonly id: string;
  readonly base: Base;
  /** The host or relayed candidate that sends. */
  readonly baseCandidate: LocalCandidate;
  readonly remote: RemoteCandidate;
  readonly componentId: number;
  /** The candidate that the peer sees (RFC 8445 §7.2.5.3.2). */
  local: LocalCandidate;
  /** Its place in the triggered-check queue, if it is in it. */
  triggered: number | undefined;
  /** `ours` and `theirs` say who has nominated it, and wait for a check of ours to succeed. */
  nomination: 'none' | 'ours' | 'theirs' | 'done' = 'none';
  /** How many checks of ours have tried to nominate it. */
  nominationAttempts = 0;
  /** A check revealed it after another pair had been nominated. */
  late = false;
  /** Its TCP connection has ended, and no check has succeeded on a new one. */
  interrupted = false;
  /** When the peer last showed that it wants our data. */
  consentAt = 0;
  /** When the peer's latest check or keep-alive came. */
  keptAliveAt = Number.NEGATIVE_INFINITY;
  /** The same for checks alone, which nobody else can forge, once one of ours has succeeded. */
  checkedAt = Number.NEGATIVE_INFINITY;
  /** How long the peer waits between those, once it has shown that. */
  keepAliveInterval: number | undefined;
  verified = false;
  /** It may carry data while our first check on it is still out. */
  presumed = false;
  roundTripTime: number | undefined;
  error: IcefloeError | undefined;
  readonly counts = {
    packetsSent: 0,
    packetsReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    packetsDiscardedOnSend: 0,
    requestsSent: 0,
    requestsReceived: 0,
    responsesSent: 0,
    responsesReceived: 0,
    consentRequestsSent: 0,
    totalRoundTripTime: 0,
  };
  readonly #list: CheckListContext;
  readonly #component: PairOwner;
  readonly #stopExpecting: () => void;
  /** Each with whether it is a connectivity check. */
  readonly #outstanding = new Map<Transaction, boolean>();
  /** The latest connectivity check, while it is out. Consent checks and keep-alives never take its place. */
  #latestCheck: Transaction | undefined;
  #state: PairState = 'frozen';

  constructor(
    list: CheckListContext,
    baseCandidate: LocalCandidate,
    remote: RemoteCandidate,
    component: PairOwner,
  ) {
    this.#list = list;
    this.#component = component;
    this.id = `pair-${list.agent.nextSequence()}`;
    this.base = baseCandidate.base;
    this.baseCandidate = baseCandidate;
    this.local = baseCandidate;
    this.remote = remote;
    this.componentId = remote.candidate.componentId;
    this.#stopExpecting = this.base.expect(remote.endpoint, this);
  }

  get state(): PairState {
    return this.#state;
  }

  set state(state: PairState) {
    if (state === this.#state) return;
    this.#state = state;
    this.reportState();
  }

  get pending(): boolean {
    return this.#state !== 'succeeded' && this.#state !== 'failed';
  }

  get foundation(): string {
    return `${foundationOf(this.baseCandidate)} ${this.remote.candidate.foundation}`;
  }

  /** Follows the role, so a change of role needs no recomputing (RFC 8445 §7.2.5.1). */
  get priority(): bigint {
    return priorityOf(this.#list, this.local, this.remote.candidate);
  }

  get route(): Route {
    const types = [this.baseCandidate.type, this.local.type, this.remote.candidate.type];
    if (types.includes('relay')) return 'relayed';
    return types.every((type) => type === 'host') ? 'direct' : 'punched';
  }

  reportState(): void {
    const { agent, emitSoon } = this.#list;
    if (!agent.settings.isOwned) emitSoon('pairstate', this.snapshot());
    agent.changed();
  }

  joins(base: Base, remote: Endpoint): boolean {
    return this.base === base && sameEndpoint(this.remote.endpoint, remote);
  }

  send(data: Uint8Array): boolean {
    const { counts } = this;
    const sent = !this.interrupted && this.base.socket.send(data, this.remote.endpoint);
    if (sent) {
      counts.packetsSent++;
      counts.bytesSent += data.length;
    } else counts.packetsDiscardedOnSend++;
    return sent;
  }

  receive(data: Uint8Array): void {
    this.counts.packetsReceived++;
    this.counts.bytesReceived += data.length;
    this.#list.agent.deliver(data, this.#component.address);
  }

  onUnreachable(reason: Error): void {
    this.#component.handleUnreachable(this, reason);
  }

  receiveKeepAlive(): void {
    this.#keptAlive(MIN_KEEP_ALIVE_INTERVAL);
  }

  /** A check of the peer has authenticated, and was answered. */
  receiveCheck({ nominates }: { nominates: boolean }): void {
    this.counts.requestsReceived++;
    this.counts.responsesSent++;
    this.startReceiving();
    // A nomination may be sent again and again, at growing intervals that are not those of keep-alives.
    this.#keptAlive(nominates ? undefined : 0);
    if (this.verified) this.checkedAt = this.keptAliveAt;
    if (this.#list.agent.settings.lite) this.interrupted = false;
  }

  /** From now on data from the remote address is ours. */
  startReceiving(): void {
    this.base.addReceiver(this.remote.endpoint, this);
  }

  track(transaction: Transaction, { isConnectivityCheck }: { isConnectivityCheck: boolean }): void {
    this.#outstanding.set(transaction, isConnectivityCheck);
    if (isConnectivityCheck) this.#latestCheck = transaction;
    const oldest = [...this.#outstanding.keys()].find((other) => other !== this.#latestCheck);
    if (!oldest || this.#outstanding.size <= MAX_OUTSTANDING) return;
    oldest.cancel();
    this.#outstanding.delete(oldest);
  }

  /** True if it was the latest connectivity check. */
  untrack(transaction: Transaction): boolean {
    this.#outstanding.delete(transaction);
    if (transaction !== this.#latestCheck) return false;
    this.#latestCheck = undefined;
    return true;
  }

  /** A connectivity check is out, or is queued. */
  get beingChecked(): boolean {
    return this.triggered !== undefined || this.#latestCheck !== undefined;
  }

  stopResending(): void {
    for (const transaction of this.#outstanding.keys()) transaction.stopResending();
  }

  /** With `connectivityOnly`, consent checks and probes go on, since somebody waits for their answers. */
  cancelChecks({ connectivityOnly = false } = {}): void {
    for (const [transaction, isConnectivityCheck] of this.#outstanding) {
      if (connectivityOnly && !isConnectivityCheck) continue;
      transaction.cancel();
      this.untrack(transaction);
    }
    this.triggered = undefined;
  }

  close(): void {
    this.cancelChecks();
    this.base.removeReceiver(this.remote.endpoint, this);
    this.#stopExpecting();
  }

  #keptAlive(leastInterval: number | undefined): void {
    const { platform, settings } = this.#list.agent;
    const now = platform.now();
    const interval = now - this.keptAliveAt;
    this.keptAliveAt = now;
    if (leastInterval !== undefined && this.nomination === 'done' && interval >= MIN_PERIOD) {
      this.keepAliveInterval = Math.max(leastInterval, interval);
    }
    if (settings.lite) this.consentAt = now;
  }

  snapshot(): CandidatePair {
    const { id, componentId, priority, state, route, roundTripTime, error } = this;
    return {
      id,
      streamId: this.#list.streamId,
      componentId,
      local: describeLocal(this.local, componentId, this.#list.agent.settings.relayOnly),
      remote: this.remote.candidate,
      priority,
      state,
      nominated: this.nomination === 'done',
      route,
      roundTripTime,
      error,
    };
  }
}

export function priorityOf({ agent }: CheckListContext, local: LocalCandidate, remote: Candidate): bigint {
  const ours = candidatePriority(local, remote.componentId);
  return agent.role.value === 'controlling'
    ? pairPriority(ours, remote.priority)
    : pairPriority(remote.priority, ours);
}

/** The pair of the highest priority; of equals, the first. */
export function highestPriorityPair(pairs: readonly Pair[]): Pair | undefined {
  let found: { pair: Pair; priority: bigint } | undefined;
  for (const pair of pairs) {
    const { priority } = pair;
    if (!found || priority > found.priority) found = { pair, priority };
  }
  return found?.pair;
}
