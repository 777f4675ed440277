import { formatEndpoint } from '../../net/endpoint.ts';
import { randomBetween } from '../../net/random.ts';
import { Timer } from '../../net/timer.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { ListContext } from '../context.ts';
import { type CheckOutcome, sendCheck } from './outgoing-check.ts';
import type { Pair } from './pair.ts';

/** RFC 7675 §5.1. */
const SHORTEST_INTERVAL = 4000;
const LONGEST_INTERVAL = 6000;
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
  readonly #list: ListContext;
  readonly #expired: (pair: Pair, reason: Error) => void;
  readonly #next: Timer;
  readonly #watch: Timer;
  #pair: Pair | undefined;
  #doubtful = false;
  #askedAt = 0;
  #packetsHeard = 0;

  constructor(list: ListContext, expired: (pair: Pair, reason: Error) => void) {
    this.#list = list;
    this.#expired = expired;
    this.#next = new Timer(list.agent.platform, () => this.#ask());
    this.#watch = new Timer(list.agent.platform, () => this.#judge());
  }

  get doubtful(): boolean {
    return this.#doubtful;
  }

  /** The latest check has no answer yet. */
  get unanswered(): boolean {
    return this.#pair !== undefined && this.#pair.consentAt < this.#askedAt;
  }

  follow(pair: Pair | undefined): void {
    const { agent, remote } = this.#list;
    // Two lite agents never check each other.
    const applies = agent.settings.consent && !(agent.settings.lite && remote?.iceLite);
    this.#pair = applies ? pair : undefined;
    this.#doubtful = false;
    this.#askedAt = 0;
    this.#packetsHeard = 0;
    this.#next.stop();
    this.#watch.stop();
    if (!this.#pair) return;
    const silence = agent.platform.now() - this.#pair.consentAt;
    // A pair that was held in reserve is asked at once, and not judged before it can have answered.
    if (silence > LONGEST_INTERVAL) this.#next.start(0);
    else this.#schedule();
    this.#watch.start(Math.max(DOUBT_AFTER - silence, FIRST_ANSWER_TIME));
  }

  #schedule(): void {
    const longest = this.#doubtful ? SHORTEST_INTERVAL + 500 : LONGEST_INTERVAL;
    this.#next.start(randomBetween(this.#list.agent.platform, SHORTEST_INTERVAL, longest));
  }

  #ask(): void {
    const pair = this.#pair;
    if (!pair) return;
    this.#schedule();
    if (this.#list.agent.settings.lite) {
      this.#judge();
      return;
    }
    this.#askedAt = this.#list.agent.platform.now();
    pair.counts.consentRequestsSent++;
    sendCheck(this.#list, pair, { schedule: SENT_ONCE }, (outcome) => this.#answered(pair, outcome));
  }

  #answered(pair: Pair, outcome: CheckOutcome): void {
    if (pair !== this.#pair) return;
    if (outcome.kind === 'success') {
      this.#doubtful = false;
      this.#list.announce('consent', 'granted', pair.snapshot());
      this.#list.agent.changed();
      this.#judge();
    } else if (outcome.kind === 'failure' && outcome.status === 403) {
      // §5.2: a signed 403 revokes consent at once.
      this.#expire(pair, 'has revoked its consent');
    }
  }

  #judge(): void {
    const pair = this.#pair;
    if (!pair) return;
    const { agent } = this.#list;
    const now = agent.platform.now();
    if (agent.settings.lite && pair.counts.packetsReceived > this.#packetsHeard) pair.consentAt = now;
    this.#packetsHeard = pair.counts.packetsReceived;
    const silence = now - pair.consentAt;
    if (silence >= LIFETIME) {
      this.#expire(pair, `has not answered for ${inSeconds(LIFETIME)}`);
      return;
    }
    const doubtful = silence >= DOUBT_AFTER;
    this.#watch.start((doubtful ? LIFETIME : DOUBT_AFTER) - silence);
    if (doubtful === this.#doubtful) return;
    this.#doubtful = doubtful;
    this.#list.announce('consent', doubtful ? 'doubtful' : 'granted', pair.snapshot());
    agent.changed();
  }

  #expire(pair: Pair, what: string): void {
    this.#list.announce('consent', 'expired', pair.snapshot());
    const message = `The peer at ${formatEndpoint(pair.remote.endpoint)} ${what}.`;
    this.#expired(pair, new IcefloeError('consent-expired', message));
  }
}
