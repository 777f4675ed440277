// Works toward one link with one member, for as long as the edge lists that member.

import { Backoff } from '../../net/backoff.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { IcefloeError } from '../../support/error.ts';
import { ANSWER_TIME, noAnswerError } from './link-recovery.ts';
import type { LinkSubject, MemberSubject } from './subjects.ts';

const FIRST_PAUSE = 4000;
const LONGEST_PAUSE = 60_000;
/** However often a member asks, it gets a new offer no more often than this. */
const MIN_OFFER_INTERVAL = 1000;

/** The edge says that a member has `left` or is `lost` to it, or the member is `missing` when we come back. */
export type Absence = 'left' | 'lost' | 'missing';

/** What is remembered of a member while its connection to the edge is away. */
export interface MemberHistory {
  /** Who closed the link on purpose. */
  closedBy?: 'us' | 'them';
  /** Whom the edge vouched for, once it has listed the member. */
  user?: { readonly identity: string | undefined };
  /** The codes of the failures that the application has been told of, since a link last opened. */
  readonly reported: Set<string>;
}

export interface MemberRecoveryOwner {
  /** Whether signals can go out. */
  canSignal(): boolean;
  /** Whether a peer that may have gone answers. */
  probe(link: LinkSubject): Promise<boolean>;
  report(error: IcefloeError): void;
  onGone(): void;
}

export class MemberRecovery {
  readonly #platform: Platform;
  readonly #member: MemberSubject;
  readonly #history: MemberHistory;
  readonly #owner: MemberRecoveryOwner;
  readonly #backoff: Backoff;
  /** Until the next offer, or the next request for one. */
  readonly #nextTry: Timer;
  readonly #offerWait: Timer;
  #listed = false;
  #hasLeft = false;
  #stopped = false;
  #triedAt = Number.NEGATIVE_INFINITY;
  /** A link that the member may have given up, as it does when we are away for long. */
  #suspect: { readonly link: LinkSubject; silent: boolean } | undefined;

  constructor(platform: Platform, member: MemberSubject, history: MemberHistory, owner: MemberRecoveryOwner) {
    this.#platform = platform;
    this.#member = member;
    this.#history = history;
    this.#owner = owner;
    this.#backoff = new Backoff(platform, FIRST_PAUSE, LONGEST_PAUSE);
    this.#nextTry = new Timer(platform, () => this.#try());
    this.#offerWait = new Timer(platform, () => {
      if (!history.reported.has('wrong-secret')) this.#report(noAnswerError(member.id));
    });
  }

  /** A close of ours stands, whatever the member wants. */
  get takesOffers(): boolean {
    return this.#history.closedBy !== 'us';
  }

  /** We answer, and have no link for want of an offer. */
  get awaitsOffer(): boolean {
    return this.#wantsNewLink && !this.#member.isOfferer;
  }

  /** A link is expected: the member is there, and has neither failed to connect nor been closed on purpose. */
  get expectsLink(): boolean {
    const { closedBy, reported } = this.#history;
    return this.#listed && !this.#stopped && !closedBy && reported.size === 0;
  }

  get identity(): string | undefined {
    return this.#history.user?.identity;
  }

  /** True if the member had another identity before. */
  identify(identity: string | undefined): boolean {
    const { user } = this.#history;
    this.#history.user = { identity };
    return user !== undefined && user.identity !== identity;
  }

  /** We want no new link, whatever becomes of the present one. */
  closing(): void {
    this.#history.closedBy = 'us';
    this.#compare();
  }

  /** Another user has the member's id now, and owes nothing to what the last one did. */
  startAfresh(): void {
    this.#hasLeft = true;
    this.#forgetIfLeft();
    this.checkNow();
  }

  /** The edge lists the member: it has joined, or one of us has come back to the edge. */
  listed(): void {
    this.#forgetIfLeft();
    this.#listed = true;
    this.checkNow();
  }

  /** The edge no longer lists the member. That is a hint, and a peer that answers stays. */
  async unlisted(absence: Absence): Promise<void> {
    const { link, id } = this.#member;
    this.#listed = false;
    this.#hasLeft ||= absence === 'left';
    this.#compare();
    if (!link) return;
    const answered = await (absence === 'missing' ? link.paths.probe() : this.#owner.probe(link));
    if (answered || absence !== 'left' || this.#listed) return;
    link.giveUp(
      new IcefloeError(
        'peer-left',
        `The peer ${id} is not responding, and the edge reports that it has left.`,
      ),
    );
  }

  /** Whatever was waited for is done now. */
  checkNow(): void {
    const { link, attempt, isOfferer } = this.#member;
    for (const each of [link, attempt]) each?.resendNow();
    this.#backoff.reset();
    this.#verifyLink();
    // The side that answers first leaves the offer time to come.
    if (isOfferer) this.#tryAtOnce();
    else {
      this.#nextTry.stop();
      this.#compare();
    }
  }

  /** The member, which answers, has no link with us or doubts the one that it has. */
  offerRequested(): void {
    if (!this.takesOffers) return;
    this.#history.closedBy = undefined;
    this.#member.attempt?.resendNow();
    this.#verifyLink();
    this.#tryAtOnce();
  }

  offerReceived({ readable }: { readable: boolean }): void {
    if (readable) {
      this.#history.closedBy = undefined;
      this.#nextTry.stop();
      if (!this.#suspect) this.#verifyLink();
    } else {
      this.#report(
        new IcefloeError('wrong-secret', `The peer ${this.#member.id} is using a different room secret.`),
      );
      this.#nextTry.start(LONGEST_PAUSE);
    }
    this.#compare();
  }

  /** The member still has this link. What it sends unasked may have waited long, and does not show that. */
  answeredOn(link: LinkSubject): void {
    if (this.#suspect?.link !== link) return;
    this.#suspect = undefined;
    this.#compare();
  }

  confirmed(): void {
    this.#suspect = undefined;
    this.#compare();
  }

  opened(): void {
    this.#history.reported.clear();
    this.#backoff.reset();
  }

  /** `failure` is why a link ended that never opened. */
  ended({ failure, closedBy }: { failure?: IcefloeError; closedBy?: 'us' | 'them' }): void {
    if (this.#stopped) return;
    const { link, attempt } = this.#member;
    if (closedBy && !link && this.takesOffers) this.#history.closedBy = closedBy;
    if (failure && !link && !attempt) this.#report(failure);
    this.#compare();
  }

  /** We are leaving, or the member has gone. Nothing that happens from now on is remembered. */
  abandon(): void {
    this.#stopped = true;
    this.#nextTry.stop();
    this.#offerWait.stop();
    this.#forgetIfLeft();
    this.#owner.onGone();
  }

  /** A member that has left starts afresh if it ever joins again. */
  #forgetIfLeft(): void {
    if (!this.#hasLeft) return;
    this.#hasLeft = false;
    this.#history.closedBy = undefined;
    this.#history.reported.clear();
  }

  get #wantsNewLink(): boolean {
    const { link } = this.#member;
    if (this.#stopped || !this.#listed || this.#history.closedBy) return false;
    return !link || (this.#suspect?.link === link && this.#suspect.silent && link.phase !== 'connected');
  }

  /** The aim is a link with every member on the list. This starts or stops the work on the difference. */
  #compare(): void {
    if (this.#stopped) return;
    const { link, attempt, isOfferer, id } = this.#member;
    const wanted = this.#wantsNewLink;
    if (!wanted || (isOfferer && attempt)) this.#nextTry.stop();
    else if (!this.#nextTry.running) this.#nextTry.start(this.#backoff.next());
    if (!wanted || isOfferer || link || attempt) this.#offerWait.stop();
    else if (!this.#offerWait.running) this.#offerWait.start(ANSWER_TIME);
    // The member alone knows why it offers, so an answer of ours waits for as long as the member is there.
    if (attempt && (isOfferer ? !wanted : !this.#listed || !this.takesOffers)) {
      attempt.giveUp(
        new IcefloeError('replaced', `A new connection with the peer ${id} is no longer needed.`),
      );
    } else if (!this.#listed && !link && !attempt) {
      this.abandon();
      this.#member.forget();
    }
  }

  #tryAtOnce(): void {
    if (this.#stopped) return;
    const wait = this.#triedAt + MIN_OFFER_INTERVAL - this.#platform.now();
    if (wait > 0) this.#nextTry.start(wait);
    else this.#try();
    this.#compare();
  }

  #try(): void {
    const member = this.#member;
    if (this.#wantsNewLink && this.#owner.canSignal() && !(member.isOfferer && member.attempt)) {
      this.#triedAt = this.#platform.now();
      if (member.isOfferer) member.offer();
      else member.requestOffer();
    }
    this.#compare();
  }

  /** Only if the member answers neither on a path nor by signaling is a new link begun beside the old. */
  #verifyLink(): void {
    const { link } = this.#member;
    if (!link) return;
    const suspect = this.#suspect?.link === link ? this.#suspect : { link, silent: false };
    this.#suspect = suspect;
    void link.paths.probe().then((answered) => {
      if (this.#suspect !== suspect) return;
      if (answered) this.answeredOn(link);
      else {
        suspect.silent = true;
        this.#tryAtOnce();
      }
    });
    if (link.phase !== 'connected') link.ping();
  }

  #report(error: IcefloeError): void {
    const { reported } = this.#history;
    if (reported.has(error.code) || !this.#listed || !this.#owner.canSignal()) return;
    reported.add(error.code);
    this.#owner.report(error);
  }
}
