import { formatEndpoint } from '../../net/endpoint.ts';
import { randomBetween } from '../../net/random.ts';
import { Timer } from '../../net/timer.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { CheckListContext } from '../context.ts';
import { type OutgoingCheckResult, sendCheck } from './outgoing-check.ts';
import type { Pair } from './pair.ts';

/** RFC 7675 §5.1. */
const MIN_INTERVAL = 4000;
const MAX_INTERVAL = 6000;
const LIFETIME = 30_000;
/** Two checks in a row have gone unanswered by then. One lost reply raises no doubt. */
const DOUBT_AFTER = 13_000;
const FIRST_ANSWER_TIME = 2000;
const SENT_ONCE: RetransmissionSchedule = {
  firstWait: 1,
  longestWait: 1,
  retransmissions: 0,
  lastWait: LIFETIME,
};

/** Keeps asking whether the peer still wants data on the selected pair. A lite agent listens instead. */
export class Consent {
  readonly #list: CheckListContext;
  readonly #expired: (pair: Pair, reason: Error) => void;
  readonly #checkTimer: Timer;
  readonly #expiryTimer: Timer;
  #pair: Pair | undefined;
  #doubtful = false;
  #sentAt = 0;
  #packetsReceived = 0;

  constructor(list: CheckListContext, expired: (pair: Pair, reason: Error) => void) {
    this.#list = list;
    this.#expired = expired;
    this.#checkTimer = new Timer(list.agent.platform, () => this.#sendCheck());
    this.#expiryTimer = new Timer(list.agent.platform, () => this.#checkExpiry());
  }

  get doubtful(): boolean {
    return this.#doubtful;
  }

  /** The latest check has no answer yet. */
  get unanswered(): boolean {
    return this.#pair !== undefined && this.#pair.consentAt < this.#sentAt;
  }

  setPair(pair: Pair | undefined): void {
    const { agent, remote } = this.#list;
    // Two lite agents never check each other.
    const applies = agent.settings.consent && !(agent.settings.lite && remote?.iceLite);
    this.#pair = applies ? pair : undefined;
    this.#doubtful = false;
    this.#sentAt = 0;
    this.#packetsReceived = 0;
    this.#checkTimer.stop();
    this.#expiryTimer.stop();
    if (!this.#pair) return;
    const silence = agent.platform.now() - this.#pair.consentAt;
    // A pair that was held in reserve is asked at once, and not judged before it can have answered.
    if (silence > MAX_INTERVAL) this.#checkTimer.start(0);
    else this.#schedule();
    this.#expiryTimer.start(Math.max(DOUBT_AFTER - silence, FIRST_ANSWER_TIME));
  }

  #schedule(): void {
    const max = this.#doubtful ? MIN_INTERVAL + 500 : MAX_INTERVAL;
    this.#checkTimer.start(randomBetween(this.#list.agent.platform, MIN_INTERVAL, max));
  }

  #sendCheck(): void {
    const pair = this.#pair;
    if (!pair) return;
    this.#schedule();
    if (this.#list.agent.settings.lite) {
      this.#checkExpiry();
      return;
    }
    this.#sentAt = this.#list.agent.platform.now();
    pair.counts.consentRequestsSent++;
    sendCheck(this.#list, pair, { schedule: SENT_ONCE }, (outcome) => this.#handleOutcome(pair, outcome));
  }

  #handleOutcome(pair: Pair, outcome: OutgoingCheckResult): void {
    if (pair !== this.#pair) return;
    if (outcome.kind === 'success') {
      this.#doubtful = false;
      this.#list.emitSoon('consent', 'granted', pair.snapshot());
      this.#list.agent.changed();
      this.#checkExpiry();
    } else if (outcome.kind === 'failure' && outcome.status === 403) {
      // §5.2: a signed 403 revokes consent at once.
      this.#expire(pair, 'has revoked its consent');
    }
  }

  #checkExpiry(): void {
    const pair = this.#pair;
    if (!pair) return;
    const { agent } = this.#list;
    const now = agent.platform.now();
    if (agent.settings.lite && pair.counts.packetsReceived > this.#packetsReceived) pair.consentAt = now;
    this.#packetsReceived = pair.counts.packetsReceived;
    const silence = now - pair.consentAt;
    if (silence >= LIFETIME) {
      this.#expire(pair, `has not answered for ${inSeconds(LIFETIME)}`);
      return;
    }
    const doubtful = silence >= DOUBT_AFTER;
    this.#expiryTimer.start((doubtful ? LIFETIME : DOUBT_AFTER) - silence);
    if (doubtful === this.#doubtful) return;
    this.#doubtful = doubtful;
    this.#list.emitSoon('consent', doubtful ? 'doubtful' : 'granted', pair.snapshot());
    agent.changed();
  }

  #expire(pair: Pair, what: string): void {
    this.#list.emitSoon('consent', 'expired', pair.snapshot());
    const message = `The peer at ${formatEndpoint(pair.remote.endpoint)} ${what}.`;
    this.#expired(pair, new IcefloeError('consent-expired', message));
  }
}
