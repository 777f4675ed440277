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
/** A lite agent cannot ask, so it gives up a peer only when this many of its keep-alives are missing. */
const MISSED_KEEP_ALIVES = 5;
const MAX_SILENCE = 300_000;

/** Consent belongs to one 5-tuple, so a pair that was held in reserve may have lost it (§5.1). */
export function hasConsent(list: CheckListContext, pair: Pair): boolean {
  return consentAge(list, pair) < LIFETIME;
}

/** Whether a pair can be taken into use without being checked again. */
export function hasRecentConsent(list: CheckListContext, pair: Pair): boolean {
  return consentAge(list, pair) < DOUBT_AFTER;
}

function consentAge({ agent: { settings, platform } }: CheckListContext, pair: Pair): number {
  return settings.consent && !settings.lite ? platform.now() - pair.consentAt : 0;
}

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
    this.#pair = this.#applies || pair?.interrupted ? pair : undefined;
    this.#doubtful = false;
    this.#sentAt = 0;
    this.#packetsReceived = 0;
    this.#checkTimer.stop();
    this.#expiryTimer.stop();
    if (!this.#pair) return;
    const silence = this.#list.agent.platform.now() - this.#pair.consentAt;
    // A pair that was held in reserve is asked at once, and not doubted before it can have answered.
    if (silence > MAX_INTERVAL) this.#checkTimer.start(0);
    else this.#schedule();
    this.#expiryTimer.start(Math.min(Math.max(DOUBT_AFTER - silence, FIRST_ANSWER_TIME), LIFETIME - silence));
  }

  /**
   * The TCP connection of the selected pair has ended. An active candidate's checks open it again
   * (RFC 6544 §11.1), and a passive one waits for that, until consent expires (RFC 7675 §5.2).
   */
  interrupt(pair: Pair): void {
    if (pair.interrupted) return;
    const { platform, settings } = this.#list.agent;
    pair.interrupted = true;
    if (!this.#applies || settings.lite) pair.consentAt = platform.now();
    this.#pair = pair;
    this.#checkTimer.start(0);
    this.#checkExpiry();
  }

  get #applies(): boolean {
    const { agent, bothLite } = this.#list;
    return agent.settings.consent && !bothLite;
  }

  /** RFC 7675 §1: consent is for full agents. A peer that only receives need not check (§5.1). */
  #lifetimeOf({ interrupted, keepAliveInterval = MAX_SILENCE }: Pair): number {
    if (!this.#list.agent.settings.lite || interrupted) return LIFETIME;
    return Math.min(Math.max(LIFETIME, MISSED_KEEP_ALIVES * keepAliveInterval), MAX_SILENCE);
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
    sendCheck(this.#list, pair, { schedule: SENT_ONCE }, (outcome) => this.handleOutcome(pair, outcome));
  }

  /** For any check that only keeps a valid pair alive. */
  handleOutcome(pair: Pair, outcome: OutgoingCheckResult): void {
    if (pair !== this.#pair) return;
    if (outcome.kind === 'success') {
      this.#list.emitSoon('consent', 'granted', pair.snapshot());
      // Most answers change nothing, and a server gets hundreds in a second.
      if (this.#doubtful) this.#list.agent.changed();
      this.#doubtful = false;
      this.#checkExpiry();
    } else if (outcome.kind === 'failure' && outcome.status === 403) {
      // §5.2: a signed 403 revokes consent at once.
      this.#expire(pair, 'has revoked its consent to receive data');
    }
  }

  #checkExpiry(): void {
    const pair = this.#pair;
    if (!pair) return;
    const { agent } = this.#list;
    const now = agent.platform.now();
    if (agent.settings.lite && pair.counts.packetsReceived > this.#packetsReceived) pair.consentAt = now;
    this.#packetsReceived = pair.counts.packetsReceived;
    const [silence, lifetime] = [now - pair.consentAt, this.#lifetimeOf(pair)];
    if (silence >= lifetime) {
      const what = pair.interrupted
        ? 'has lost its TCP connection and has not responded'
        : 'has not responded';
      this.#expire(pair, `${what} for ${inSeconds(lifetime)}`);
      return;
    }
    const doubtAfter = (lifetime * DOUBT_AFTER) / LIFETIME;
    const doubtful = pair.interrupted || silence >= doubtAfter;
    this.#expiryTimer.start((doubtful ? lifetime : doubtAfter) - silence);
    if (doubtful !== this.#doubtful) {
      this.#doubtful = doubtful;
      this.#list.emitSoon('consent', doubtful ? 'doubtful' : 'granted', pair.snapshot());
      agent.changed();
    }
    if (!this.#applies && !pair.interrupted) this.setPair(undefined);
  }

  #expire(pair: Pair, what: string): void {
    this.#list.emitSoon('consent', 'expired', pair.snapshot());
    const message = `The peer at ${formatEndpoint(pair.remote.endpoint)} ${what}.`;
    this.#expired(pair, new IcefloeError('consent-expired', message));
  }
}
