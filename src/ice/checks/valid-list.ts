// Selects among a component's valid pairs, and runs nomination, consent and keep-alives for them.
import { Timer } from '../../net/timer.ts';
import { toIcefloeError } from '../../support/error.ts';
import type { CheckListContext } from '../context.ts';
import type { Route } from '../reports/events.ts';
import { Consent, hasConsent } from './consent.ts';
import { KeepAlive } from './keep-alive.ts';
import { Nomination } from './nomination.ts';
import { sendCheck } from './outgoing-check.ts';
import { highestPriorityPair, type Pair } from './pair.ts';

export interface ValidListOwner {
  pairs(): readonly Pair[];
  /** The component has a nominated pair. */
  nominated(): void;
  /** The other pairs, and the candidates that only they use, are no longer needed. */
  keepOnly(pairs: readonly Pair[]): void;
}

/** A nominated pair that has been silent for longer than one period of consent checks is not in use. */
const SILENT_AFTER = 7000;
/** A probe wants its answer soon, and goes only to a peer that is known to expect one. */
const PROBE_SCHEDULE = { firstWait: 250, longestWait: 250, retransmissions: 11, lastWait: 2000 };

/** The valid list of a component: which pair carries data, for as long as the peer consents. */
export class ValidList {
  readonly nomination: Nomination;
  /** How often the selected pair has changed. */
  changes = 0;
  /** Why the last pair that carried data no longer does. */
  lossReason: Error | undefined;
  readonly #list: CheckListContext;
  readonly #owner: ValidListOwner;
  readonly #consent: Consent;
  readonly #keepAlive: KeepAlive;
  readonly #release: Timer;
  #selected: Pair | undefined;
  #route: Route | undefined;
  #closed = false;

  constructor(list: CheckListContext, owner: ValidListOwner) {
    this.#list = list;
    this.#owner = owner;
    this.nomination = new Nomination(list);
    this.#consent = new Consent(list, (pair, reason) => this.fail(pair, reason));
    this.#keepAlive = new KeepAlive(list, owner.pairs);
    this.#release = new Timer(list.agent.platform, () => this.#releaseUnused());
  }

  /** The nominated pair, and until there is one the best valid pair. */
  get selected(): Pair | undefined {
    return this.#selected;
  }

  get doubtful(): boolean {
    return this.#consent.doubtful;
  }

  /** The nominated pair, or one that the peer has nominated and that no check of ours has confirmed yet. */
  get nominee(): Pair | undefined {
    return (
      this.nomination.nominatedPair ??
      this.#owner.pairs().findLast(({ nomination }) => nomination === 'theirs')
    );
  }

  /**
   * Whether the peer's checks on `pair` show that it has left the nominated one for it. Its NAT may have
   * made a new mapping, it may have opened its TCP connection again, or it has nominated both and uses this.
   */
  hasMovedTo(pair: Pair): boolean {
    const nominatedPair = this.nominee;
    const { platform, role } = this.#list.agent;
    if (!nominatedPair || pair === nominatedPair) return false;
    if (pair.late && pair.base === nominatedPair.base && this.#isSilent(nominatedPair)) return true;
    const unchecked = platform.now() - nominatedPair.keptAliveAt > SILENT_AFTER;
    // Our end of the peer's nominee has died before our own check, and the peer has followed our checks elsewhere.
    const followedUs =
      nominatedPair.state === 'failed' &&
      nominatedPair.nomination === 'theirs' &&
      pair === this.#selected &&
      pair.keptAliveAt - nominatedPair.keptAliveAt > SILENT_AFTER;
    return unchecked && (pair.nomination === 'done' || followedUs) && role.value === 'controlled';
  }

  /** Checks the selected pair now, out of turn. */
  probe(onAnswer: () => void): void {
    const pair = this.#selected;
    if (!pair) return;
    pair.counts.consentRequestsSent++;
    sendCheck(this.#list, pair, { schedule: PROBE_SCHEDULE }, (outcome) => {
      this.#consent.handleOutcome(pair, outcome);
      if (outcome.kind === 'success') onAnswer();
    });
  }

  /** The pair's TCP connection has ended. */
  disconnect(pair: Pair, reason: Error): void {
    if (pair === this.#selected && pair.nomination === 'done') this.#consent.interrupt(pair);
    else this.fail(pair, reason);
  }

  validate(pair: Pair, nominated: boolean): void {
    const { emitSoon, agent } = this.#list;
    if (pair.state !== 'succeeded') {
      pair.error = undefined;
      pair.presumed = false;
      pair.state = 'succeeded';
      emitSoon('pairvalid', pair.snapshot());
    }
    if (nominated && pair.nomination !== 'done') {
      pair.nomination = 'done';
      emitSoon('pairnominated', pair.snapshot());
    }
    if (nominated && this.nomination.accept(pair, this.#consent.unanswered || this.hasMovedTo(pair))) {
      this.#owner.nominated();
      this.#release.stop();
      this.scheduleRelease();
      agent.changed();
    }
    this.reselect();
  }

  fail(pair: Pair, reason: Error): void {
    if (pair.state === 'failed' || this.#closed) return;
    if (pair === this.#selected) this.lossReason = reason;
    pair.cancelChecks();
    pair.presumed = false;
    // The peer nominates once, so its nomination still holds if the pair comes to work.
    if (pair.nomination !== 'theirs') pair.nomination = 'none';
    pair.error = toIcefloeError(reason, 'unreachable');
    pair.state = 'failed';
    this.reselect();
  }

  /** Once a pair is nominated, the pairs that are not needed are dropped after a while. */
  scheduleRelease(): void {
    if (this.nomination.nominatedPair && !this.#release.running)
      this.#release.start(this.nomination.releaseAfter);
  }

  /** Selects anew, after a change of validity or of priorities. */
  reselect(): void {
    if (this.#closed) return;
    const { nominatedPair } = this.nomination;
    const valid = this.#owner
      .pairs()
      .filter(
        (pair) =>
          (pair.state === 'succeeded' || pair.presumed) &&
          (pair === this.#selected || hasConsent(this.#list, pair)),
      );
    const pair = nominatedPair && valid.includes(nominatedPair) ? nominatedPair : highestPriorityPair(valid);
    if (pair === this.#selected && pair?.route === this.#route) return;
    this.#route = pair?.route;
    if (pair !== this.#selected) {
      this.changes++;
      this.#select(pair);
    }
    if (pair) this.#list.emitSoon('selectedpair', pair.snapshot());
    this.#list.agent.changed();
  }

  close(): void {
    this.#closed = true;
    this.#select(undefined);
    this.#release.stop();
    this.nomination.stop();
  }

  #isSilent({ interrupted, consentAt, keptAliveAt }: Pair): boolean {
    return interrupted || this.#list.agent.platform.now() - Math.max(consentAt, keptAliveAt) > SILENT_AFTER;
  }

  #releaseUnused(): void {
    const { bothLite, provisional } = this.#list;
    // Two lite agents each choose for themselves, so the peer may be sending on any pair.
    if (bothLite) return;
    const mayBeMoving = (pair: Pair): boolean =>
      pair.late && pair !== this.#selected && !this.#isSilent(pair);
    const kept = this.#owner.pairs().filter((pair) => this.#keepAlive.keeps(pair) || mayBeMoving(pair));
    if (provisional || kept.some(mayBeMoving)) this.scheduleRelease();
    if (!provisional) this.#owner.keepOnly(kept);
  }

  #select(pair: Pair | undefined): void {
    this.#selected = pair;
    this.#consent.setPair(pair);
    this.#keepAlive.setPair(pair);
  }
}
