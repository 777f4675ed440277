// Sends one component's connectivity checks, and acts on their outcomes and on the peer's checks.
import type { Endpoint } from '../../net/endpoint.ts';
import { Timer } from '../../net/timer.ts';
import { errorCode } from '../../support/error.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import type { CheckListContext } from '../context.ts';
import { hasConsent, hasRecentConsent } from './consent.ts';
import { type OutgoingCheckResult, sendCheck } from './outgoing-check.ts';
import type { Pair } from './pair.ts';
import { presumeWorking } from './presumption.ts';
import type { ValidList } from './valid-list.ts';

export interface ChecksOwner {
  readonly pairs: readonly Pair[];
  readonly validList: ValidList;
  /** False once a nomination or a restart has ended all checks but the triggered ones. */
  readonly checking: boolean;
  readonly locals: { forMappedAddress(base: LocalCandidate, mapped: Endpoint | undefined): LocalCandidate };
}

/** The peer may have taken a nomination whose answer was lost, so the same pair is asked again. */
const MAX_NOMINATION_ATTEMPTS = 3;
/** While nothing works and the grace period lasts, failed pairs are checked again this often. */
const RETRY_INTERVAL = 3000;
/** What a network that is away for a moment causes. Anything else is a refusal, and stands. */
const PASSING_FAILURES: readonly unknown[] = ['timeout', 'unreachable', 'connection-closed'];

export class ConnectivityChecks {
  readonly #list: CheckListContext;
  readonly #owner: ChecksOwner;
  readonly #retry: Timer;
  readonly #startedAt: number;

  constructor(list: CheckListContext, owner: ChecksOwner) {
    this.#list = list;
    this.#owner = owner;
    this.#startedAt = list.agent.platform.now();
    this.#retry = new Timer(list.agent.platform, () => {
      for (const pair of this.#worthRetrying()) this.#enqueue(pair);
    });
  }

  /** Nominates a pair if it is time to, and sees that failed ones are tried again. */
  update(candidatesComplete: boolean): void {
    const { pairs, validList } = this.#owner;
    if (!this.#retry.running && this.#worthRetrying().length > 0) this.#retry.start(RETRY_INTERVAL);
    const chosen = validList.nomination.choose(validList.selected, pairs, candidatesComplete);
    if (!chosen) return;
    chosen.nomination = 'ours';
    this.#enqueue(chosen);
  }

  /** A pair that is tried again stays `failed` unless it succeeds, so it does not hold up the list's end. */
  send(pair: Pair): void {
    const nominating = pair.nomination === 'ours';
    pair.triggered = undefined;
    pair.counts.requestsSent++;
    if (nominating) pair.nominationAttempts++;
    if (pair.pending) pair.state = 'in-progress';
    const schedule = this.#list.agent.settings.checkSchedule;
    sendCheck(
      this.#list,
      pair,
      { schedule, purpose: nominating ? 'nomination' : 'connectivity' },
      (outcome) => this.#handleOutcome(pair, outcome, nominating),
    );
  }

  /** RFC 8445 §7.3.1.4 and §7.3.1.5, and §7.3.2 for a lite agent, to which a nomination makes a pair valid. */
  receive(pair: Pair, nominates: boolean): void {
    const { validList, checking } = this.#owner;
    const { role, settings } = this.#list.agent;
    const [nominated, moved] = [nominates && role.value === 'controlled', validList.hasMovedTo(pair)];
    pair.receiveCheck({ nominates });
    const valid =
      pair.state === 'succeeded' && (pair === validList.selected || hasRecentConsent(this.#list, pair));
    if (settings.lite || valid) {
      if (nominated || moved) validList.validate(pair, true);
      return;
    }
    if (nominated) pair.nomination = 'theirs';
    if (checking || moved || pair.nomination === 'theirs') this.#trigger(pair);
    if (!validList.selected && presumeWorking(this.#list, pair, this.#startedAt)) validList.reselect();
  }

  /** §8.1.2. A pair that the peer has nominated is still checked. */
  stop(): void {
    this.#retry.stop();
    for (const pair of this.#owner.pairs) {
      if (pair.state === 'succeeded' || pair.nomination === 'theirs') continue;
      pair.cancelChecks();
      if (pair.pending) pair.state = 'frozen';
    }
  }

  close(): void {
    this.#retry.stop();
  }

  #worthRetrying(): Pair[] {
    const { pairs, validList, checking } = this.#owner;
    if (!checking || validList.selected || this.#list.graceExpired) return [];
    return pairs.filter(
      ({ state, error, beingChecked, base }) =>
        !beingChecked &&
        base.open &&
        // A pair that is valid and not selected has lost its consent by lying idle.
        (state === 'succeeded' || (state === 'failed' && PASSING_FAILURES.includes(errorCode(error)))),
    );
  }

  #enqueue(pair: Pair): void {
    pair.triggered ??= this.#list.agent.nextSequence();
    this.#list.agent.changed();
  }

  /** Past the grace period the peer's checks no longer keep a hopeless list running. */
  #trigger(pair: Pair): void {
    if (this.#list.graceExpired && !this.#owner.validList.selected && pair.counts.requestsSent > 0) return;
    pair.stopResending();
    pair.state = 'waiting';
    this.#enqueue(pair);
  }

  #handleOutcome(pair: Pair, outcome: OutgoingCheckResult, nominating: boolean): void {
    const { validList, locals } = this.#owner;
    if (outcome.kind === 'success') {
      const nominated = pair.nomination === 'theirs' || (nominating && pair.nomination === 'ours');
      // A late answer to an earlier check must not call off our nomination.
      if (nominated || pair.nomination !== 'ours') pair.cancelChecks({ connectivityOnly: true });
      pair.local = locals.forMappedAddress(pair.baseCandidate, outcome.mapped);
      validList.validate(pair, nominated || validList.hasMovedTo(pair));
    } else if (outcome.kind === 'conflict') {
      if (pair.nomination === 'ours') pair.nomination = 'none';
      if (pair.state !== 'succeeded') this.#trigger(pair);
      this.#list.agent.changed();
    } else if (outcome.superseded || pair.triggered !== undefined) {
      // A later check decides.
    } else if (this.#mayNominateAgain(pair, outcome.error)) this.#enqueue(pair);
    else validList.fail(pair, outcome.error);
  }

  #mayNominateAgain(pair: Pair, error: Error): boolean {
    const lost = pair.nomination === 'ours' && PASSING_FAILURES.includes(errorCode(error));
    return lost && pair.nominationAttempts < MAX_NOMINATION_ATTEMPTS && hasConsent(this.#list, pair);
  }
}
