// Selects among a component's valid pairs, and runs nomination, consent and keep-alives for them.
import { Timer } from '../../net/timer.ts';
import type { CheckListContext } from '../context.ts';
import type { Route } from '../reports/events.ts';
import { Consent } from './consent.ts';
import { KeepAlive } from './keep-alive.ts';
import { Nomination } from './nomination.ts';
import { highestPriorityPair, type Pair } from './pair.ts';

export interface ValidListOwner {
  pairs(): readonly Pair[];
  /** The component has a nominated pair. */
  nominated(): void;
  /** The other pairs, and the candidates that only they use, are no longer needed. */
  keepOnly(pairs: readonly Pair[]): void;
}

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
    this.#release = new Timer(list.agent.platform, () =>
      owner.keepOnly(owner.pairs().filter((pair) => this.#keepAlive.keeps(pair))),
    );
  }

  /** The nominated pair, and until there is one the best valid pair. */
  get selected(): Pair | undefined {
    return this.#selected;
  }

  get doubtful(): boolean {
    return this.#consent.doubtful;
  }

  validate(pair: Pair, nominated: boolean): void {
    const { emitSoon, agent } = this.#list;
    if (pair.state !== 'succeeded') {
      pair.error = undefined;
      pair.state = 'succeeded';
      emitSoon('pairvalid', pair.snapshot());
    }
    if (nominated && pair.nomination !== 'done') {
      pair.nomination = 'done';
      emitSoon('pairnominated', pair.snapshot());
    }
    if (nominated && this.nomination.accept(pair, this.#consent.unanswered)) {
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
    pair.nomination = 'none';
    pair.error = reason;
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
    const valid = this.#owner.pairs().filter(({ state }) => state === 'succeeded');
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

  #select(pair: Pair | undefined): void {
    this.#selected = pair;
    this.#consent.setPair(pair);
    this.#keepAlive.setPair(pair);
  }
}
