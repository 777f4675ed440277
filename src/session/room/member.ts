// Another member of a room, with which there may be a link, a handshake for a new one, both or neither.
import { Backoff } from '../../net/backoff.ts';
import { Timer } from '../../net/timer.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import type { Addressee } from '../channels/channel.ts';
import { KeptBroadcasts } from '../channels/kept-broadcasts.ts';
import {
  type InitiatorParameters,
  isHandshake,
  isOffer,
  type ReceivedOffer,
  readOffer,
} from '../peer/control.ts';
import type { LinkState } from '../peer/link-state.ts';
import { type Closing, type LinkContext, type LinkOwner, PeerLink } from '../peer/peer-link.ts';
import { ANSWER_TIME, noAnswerError } from '../recovery/link-recovery.ts';
import { type MemberFacts, nextStep, takesOffers, wantsNewLink } from '../recovery/member-plan.ts';
import type { SignalingClient } from '../signaling/client.ts';
import type { Listing, RoomRole } from '../signaling/roles.ts';
import { OFFER_REQUEST, unwrapPayload, wrapPayload } from './payload.ts';
import type { RoomCandidates } from './room-candidates.ts';

/** What all the members of one room share. */
export interface RoomContext extends LinkContext {
  readonly signaling: SignalingClient;
  readonly candidates: RoomCandidates;
  /** Limits the offers that are read, from all members together. */
  readonly offers: TokenBucket;
  parametersFor(memberId: string): InitiatorParameters;
  report(error: IcefloeError, memberId: string): void;
  linkChanged(link: PeerLink, isFirstOpen: boolean): void;
  forget(member: Member): void;
}

const FIRST_PAUSE = 4000;
const LONGEST_PAUSE = 60_000;
/** However often a member asks, it gets a new offer no more often than this. */
const MIN_OFFER_INTERVAL = 1000;
/** A member that has not been too slow for this long gets the first pause again. */
const FORGIVEN_AFTER = 600_000;
/** Of handshake messages and requests for them, so that no member uses up the room's whole allowance. */
const HANDSHAKES_PER_SECOND = 4;
const HANDSHAKE_BURST = 10;
/** A server that has not heard of its successor is closed after this. One that has is done sooner. */
const SUPERSEDED_TIME = 60_000;
/** A server keeps a peer that the edge does not list for this long. The edge can neither count nor evict such a peer. */
const UNLISTED_TIME = 120_000;

/**
 * The methods note what the edge, the member and its links have shown, and mark the member dirty. Only `#update()`
 * acts, on what `nextStep` makes of that.
 */
export class Member implements LinkOwner {
  readonly id: string;
  /** Whom the edge vouches for. */
  identity: string | undefined;
  role: RoomRole | undefined;
  term: number | undefined;
  /** The confirmed link. */
  link: PeerLink | undefined;
  readonly #room: RoomContext;
  readonly #weOffer: boolean;
  /** Made for the first broadcast that finds it without a link. */
  #kept: KeptBroadcasts | undefined;
  readonly #handshakes = new TokenBucket(HANDSHAKES_PER_SECOND, HANDSHAKE_BURST);
  readonly #markDirty = oncePerStep(() => this.#update());
  /** The codes of the failures that the application has been told of, since a link last opened. */
  #reported: readonly string[] = [];
  readonly #retries: Backoff;
  readonly #pauses: Backoff;
  /** Until the next offer or request for one, until an offer is overdue, and until a member is welcome again. */
  readonly #timers: Readonly<Record<'nextTry' | 'offerWait' | 'pause', Timer>>;
  /** It replaces `link` only once it is confirmed, since offers can be replayed. */
  #attempt: PeerLink | undefined;
  /** The edge has said that it has `left`, or else has only lost it. It is `forgotten` once it has no link either. */
  #presence: 'listed' | 'lost' | 'left' | 'forgotten' = 'forgotten';
  #standing: MemberFacts['standing'] = 'welcome';
  /** The member may have given up this link, as it does when we are away for long. A new acknowledgement shows that it has not. */
  #doubt: { readonly link: PeerLink; readonly acknowledgements: number; isSilent: boolean } | undefined;
  /** It is a server whose place another has taken. */
  #isSuperseded = false;
  #cancelDeadline: (() => void) | undefined;
  #isDue = false;
  #triedAt = Number.NEGATIVE_INFINITY;
  #pausedAt = Number.NEGATIVE_INFINITY;

  constructor(room: RoomContext, id: string, weOffer: boolean) {
    const { platform } = room;
    this.id = id;
    this.#room = room;
    this.#weOffer = weOffer;
    this.#retries = new Backoff(platform, FIRST_PAUSE, LONGEST_PAUSE);
    this.#pauses = new Backoff(platform, FIRST_PAUSE, LONGEST_PAUSE);
    this.#timers = {
      nextTry: new Timer(platform, () => this.#trySoon()),
      offerWait: new Timer(platform, () => this.#report(noAnswerError(id), 'wrong-secret')),
      pause: new Timer(platform, () => this.#endPause()),
    };
  }

  /** We answer, and have no link for want of an offer. */
  get awaitsOffer(): boolean {
    return !this.#weOffer && wantsNewLink(this.#facts);
  }

  get isListed(): boolean {
    return this.#presence === 'listed';
  }

  /** Something about it still matters if the edge lists it again. */
  get hasHistory(): boolean {
    return this.#standing !== 'welcome' || this.#reported.length > 0;
  }

  /** Who takes a broadcast for it now. */
  findAddressee(): Addressee | undefined {
    const { link } = this;
    if (link && link.state.kind !== 'opening') return link.isOpen ? link.channels : undefined;
    if (this.hasHistory || this.#isSuperseded) return undefined;
    this.#kept ??= new KeptBroadcasts(this.#room, this.id);
    return this.#kept;
  }

  /** It has joined, or one of us has come back to the edge. If its identity or ours is another, we meet as strangers. */
  listed({ identity, role, term }: Listing, oursHasChanged = false): void {
    const isStranger = oursHasChanged || identity !== this.identity || role !== this.role;
    if (isStranger) {
      this.#kept?.clear();
      const outdated = [this.#attempt, this.link];
      this.#attempt = this.link = undefined;
      for (const link of outdated) this.#replace(link, 'One of the two members has another identity now.');
    }
    if (isStranger || this.#presence === 'left') this.#startAfresh();
    Object.assign(this, { identity, role, term });
    this.#presence = 'listed';
    if (!this.#isSuperseded) this.#cancelDeadline?.();
    this.checkNow();
  }

  /** It has `left`, the edge has `lost` it, or it is `missing` when we come back. A peer that answers stays all the same. */
  async unlisted(absence: 'left' | 'lost' | 'missing'): Promise<void> {
    const { link } = this;
    if (this.#presence !== 'left') this.#presence = absence === 'left' ? 'left' : 'lost';
    if (this.#room.hub.isServer) this.#giveUpAfter(UNLISTED_TIME, () => this.#findUnlistedError());
    this.#markDirty();
    const answered = await (absence === 'missing' ? link?.paths : link?.recovery)?.probe();
    if (answered || absence !== 'left' || this.isListed) return;
    const message = `The peer ${this.id} is not responding, and the edge reports that it has left.`;
    link?.giveUp(new IcefloeError('peer-left', message));
  }

  /** Whether it answers or not, it is given up. */
  evict(reason: IcefloeError): void {
    this.#presence = 'left';
    this.#kept?.clear();
    for (const link of [this.#attempt, this.link]) link?.giveUp(reason);
    this.#markDirty();
  }

  /** It gets no new link, and keeps the present one to deliver what it has sent. */
  supersede(successor: Member | undefined): void {
    if (this.#isSuperseded) return;
    this.#isSuperseded = true;
    // A client's values are for whichever server it has. Another member's were for those who were there.
    const heir = this.#room.hub.server && successor?.findAddressee();
    if (heir) this.#kept?.handTo(heir);
    else this.#kept?.clear();
    const reason = new IcefloeError(
      'superseded',
      `A newer server has taken the place of the peer ${this.id}.`,
    );
    const { link } = this;
    this.#giveUpAfter(SUPERSEDED_TIME, () => reason);
    // One that has crashed has nothing more to deliver.
    void link?.paths.probe().then((answered) => !answered && this.#isSuperseded && link.giveUp(reason));
    this.#markDirty();
  }

  reinstate(): void {
    if (!this.#isSuperseded) return;
    this.#isSuperseded = false;
    this.#cancelDeadline?.();
    this.#trySoon();
  }

  /** Whatever was waited for is done now. The side that answers first leaves the offer time to come. */
  checkNow(): void {
    for (const link of [this.link, this.#attempt]) link?.control.resendNow();
    this.#retries.reset();
    this.#verifyLink();
    this.#timers.nextTry.stop();
    if (this.#weOffer) this.#trySoon();
    this.#markDirty();
  }

  receive(payload: unknown): void {
    const message = unwrapPayload(payload);
    const whyDropped = message && this.#take(message);
    if (whyDropped) this.#room.decide('drop-offer', this.id, whyDropped);
    // The next signal may be the answer to an offer that this one has made needless.
    this.#update();
  }

  sendControl(message: Uint8Array): void {
    // Signals keep their order. If the member still has the old link, it says so before it answers this.
    if (isOffer(message)) this.link?.control.ping();
    this.#room.signaling.signal(this.id, wrapPayload(message));
  }

  linkChanged(link: PeerLink, isFirstOpen: boolean): void {
    const { state } = link;
    if (link === this.#attempt && state.kind === 'opening') {
      const previous = this.link;
      [this.link, this.#attempt] = [link, undefined];
      this.#replace(previous, 'A new link has been confirmed.');
    }
    if (link === this.link && isFirstOpen) {
      this.#reported = [];
      this.#retries.reset();
      this.#kept?.handTo(link.channels);
    }
    this.#room.linkChanged(link, isFirstOpen);
    if (state.kind === 'lingering') this.#standing = 'closed-by-us';
    if (state.kind === 'closed' && (link === this.link || link === this.#attempt)) this.#noteEnd(link, state);
    // A member that misses a broadcast must not get those before it, or its run would have a hole.
    if (this.hasHistory) this.#kept?.clear();
    this.#markDirty();
  }

  /** Delivers what was sent, and says goodbye. Undefined if that is done already when it returns. */
  close(how: Closing): Promise<void> | undefined {
    if (this.#kept?.isEmpty === false) return this.#kept.whenSettled(how.signal).then(() => this.close(how));
    const { link } = this;
    this.#standing = 'closed-by-us';
    this.#attempt?.closeNow();
    const closing = link?.close(how);
    return link?.state.kind === 'closed' ? undefined : closing;
  }

  /** We are leaving, or the member has gone. Every link says goodbye in this step. */
  stop(): void {
    for (const link of [this.#attempt, this.link]) link?.closeNow();
    if (this.#presence === 'left' || this.#standing === 'paused') this.#startAfresh();
    this.#presence = 'forgotten';
    this.#kept?.clear();
    this.#cancelDeadline?.();
    for (const timer of Object.values(this.#timers)) timer.stop();
  }

  get #facts(): MemberFacts {
    const { link } = this;
    const isDead = this.#isInDoubt && this.#doubt?.isSilent && link?.state.kind !== 'open';
    return {
      weOffer: this.#weOffer,
      isListed: this.isListed,
      standing: this.#isSuperseded ? 'closed-by-us' : this.#standing,
      link: !link ? 'none' : isDead ? 'dead' : 'held',
      hasAttempt: this.#attempt !== undefined,
      isDue: this.#isDue,
    };
  }

  get #isInDoubt(): boolean {
    const { link, acknowledgements } = this.#doubt ?? {};
    return link !== undefined && link === this.link && acknowledgements === link.control.acknowledgements;
  }

  #update(): void {
    if (this.#presence === 'forgotten') return;
    const { nextTry, offerWait } = this.#timers;
    const facts = this.#facts;
    const step = nextStep(facts);
    this.#isDue = false;
    if (!this.awaitsOffer || this.link || this.#attempt) offerWait.stop();
    else if (!offerWait.running) offerWait.start(ANSWER_TIME);
    if (step !== 'wait') nextTry.stop();
    else if (!nextTry.running) nextTry.start(this.#retries.next());
    if (step === 'drop-attempt')
      this.#replace(this.#attempt, 'A new link is no longer needed.', 'drop-offer');
    else if (step === 'forget') this.#room.forget(this);
    else if (step === 'offer' || step === 'request-offer') this.#try(facts);
  }

  #try({ link }: MemberFacts): void {
    const { platform, signaling, decide } = this.#room;
    this.#markDirty();
    if (!signaling.connected) return;
    this.#triedAt = platform.now();
    decide('offer', this.id, `The member ${link === 'none' ? 'has no' : 'does not answer on its'} link.`);
    if (this.#weOffer) this.#attempt = new PeerLink(this.#room, this, this.#room.parametersFor(this.id));
    else signaling.signal(this.id, OFFER_REQUEST);
  }

  #trySoon(): void {
    const wait = this.#triedAt + MIN_OFFER_INTERVAL - this.#room.platform.now();
    if (wait > 0) this.#timers.nextTry.start(wait);
    else this.#isDue = true;
    this.#markDirty();
  }

  /** Gives the reason if it drops an offer, or a request for one. */
  #take(message: Uint8Array | 'offer-request'): string | undefined {
    const { platform, offers } = this.#room;
    const isRequest = message === 'offer-request';
    if ((isRequest || isHandshake(message)) && !this.#handshakes.take(platform.now()))
      return 'The member sends handshake messages too often.';
    const isKnown =
      !isRequest && (this.link?.receiveControl(message) || this.#attempt?.receiveControl(message));
    if (isKnown || (!isRequest && !isOffer(message))) return undefined;
    if (isRequest !== this.#weOffer) return 'Of two members, the one with the lower id offers.';
    if (!takesOffers(this.#facts)) return 'We have closed this member.';
    if (isRequest) return this.#offerAgain();
    if (!offers.take(platform.now())) return 'The room gets too many offers.';
    const offer = readOffer(platform, this.#room.parametersFor(this.id), message);
    if (offer) return this.#answer(offer);
    this.#report(new IcefloeError('wrong-secret', `The peer ${this.id} is using a different room secret.`));
    this.#timers.nextTry.start(LONGEST_PAUSE);
    return 'The offer was made with another secret.';
  }

  /** The member has no link with us, or doubts the one that it has. */
  #offerAgain(): undefined {
    this.#standing = 'welcome';
    this.#attempt?.control.resendNow();
    this.#verifyLink();
    this.#trySoon();
  }

  #answer(offer: ReceivedOffer): undefined {
    const previous = this.#attempt;
    this.#attempt = new PeerLink(this.#room, this, offer);
    this.#replace(previous, 'The member has made a newer offer.', 'drop-offer');
    this.#standing = 'welcome';
    this.#timers.nextTry.stop();
    if (!this.#isInDoubt) this.#verifyLink();
  }

  /** Only if the member answers neither on a path nor by signaling is a new link begun beside the old. */
  #verifyLink(): void {
    const { link } = this;
    if (!link) return;
    if (!this.#isInDoubt)
      this.#doubt = { link, acknowledgements: link.control.acknowledgements, isSilent: false };
    const doubt = this.#doubt;
    void link.paths.probe().then((answered) => {
      if (!doubt || doubt !== this.#doubt || this.#presence === 'forgotten') return;
      doubt.isSilent = !answered;
      if (answered) this.#doubt = undefined;
      this.#trySoon();
    });
    if (link.state.kind !== 'open') link.control.ping();
  }

  #replace(link: PeerLink | undefined, reason: string, kind: 'replace' | 'drop-offer' = 'replace'): void {
    link?.decide(kind, reason);
    link?.giveUp(new IcefloeError('replaced', `The peer ${this.id} started a new connection.`));
  }

  #noteEnd(link: PeerLink, { reason, closedBy, hadOpened }: LinkState & { kind: 'closed' }): void {
    if (link === this.link) this.link = undefined;
    else this.#attempt = undefined;
    if (this.link) return;
    if (closedBy && takesOffers(this.#facts)) {
      if (closedBy === 'stall') this.#pause();
      else this.#standing = `closed-by-${closedBy}`;
    }
    if (reason && reason.code !== 'replaced' && !hadOpened && !this.#attempt) this.#report(reason);
  }

  #giveUpAfter(time: number, findReason: () => IcefloeError | undefined): void {
    this.#cancelDeadline?.();
    this.#cancelDeadline = this.#room.platform.setTimer(time, () => {
      const reason = findReason();
      if (reason) this.link?.giveUp(reason);
    });
  }

  /** While we are away from the edge ourselves, we cannot tell. The next welcome begins the wait anew. */
  #findUnlistedError(): IcefloeError | undefined {
    const message = `The peer ${this.id} has been away from the edge for ${inSeconds(UNLISTED_TIME)}.`;
    return this.#room.signaling.connected ? new IcefloeError('peer-left', message) : undefined;
  }

  #pause(): void {
    const now = this.#room.platform.now();
    if (now - this.#pausedAt > FORGIVEN_AFTER) this.#pauses.reset();
    this.#pausedAt = now;
    this.#standing = 'paused';
    this.#timers.pause.start(this.#pauses.next());
  }

  #endPause(): void {
    if (this.#standing === 'paused') this.#standing = 'welcome';
    this.#trySoon();
  }

  #startAfresh(): void {
    this.#standing = 'welcome';
    this.#reported = [];
  }

  /** Unless it, or the failure that `explains` it, has been told. */
  #report(error: IcefloeError, explains = error.code): void {
    const isTold = this.#reported.includes(error.code) || this.#reported.includes(explains);
    if (isTold || !this.isListed || this.#isSuperseded || !this.#room.signaling.connected) return;
    this.#reported = this.#reported.concat(error.code);
    this.#kept?.clear();
    this.#room.report(error, this.id);
  }
}
