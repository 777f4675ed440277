// Decides for one link when to restart its paths, and when to give it up.
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { LinkPhase, LinkSubject } from './subjects.ts';
import { WebRtcRecovery } from './webrtc-recovery.ts';

/** How long the other end has to answer a handshake, and how long a link may be without a path. */
export const ANSWER_TIME = 30_000;
const RECONNECT_TIME = 60_000;
/** The time that each restart gets. A new one would call off its checks. */
const FIRST_RETRY = 8000;
const LONGEST_RETRY = 16_000;
/** Before the first connection, these failures are final: a restart would meet them again. */
const FINAL_FAILURES: readonly string[] = ['checks-failed', 'no-pairs', 'no-remote-candidates'];

/**
 * Firefox cuts a page's WebSockets as soon as it navigates, and only then tells it `pagehide`. So a page gives
 * notice beforehand, which becomes its goodbye if it vanishes within this time. In a room the edge says when it has,
 * and the user may be asked first. Without an edge we probe for as long as the notice lasts.
 */
const NOTICE_TIME = { withEdge: 60_000, withoutEdge: 10_000 };
const NOTICE_PROBE_INTERVAL = 1000;

/** A link is `degraded` while only its data channel works. */
type Phase = LinkPhase | 'unconfirmed' | 'degraded';

export interface LinkRecoveryOwner {
  readonly hasEdge: boolean;
  /** The link's agent has no path. That is about the peer, but gives cause to look at our own side. */
  onTrouble(): void;
  onClosed(): void;
}

export class LinkRecovery {
  readonly #platform: Platform;
  readonly #link: LinkSubject;
  readonly #owner: LinkRecoveryOwner;
  readonly #webRtc: WebRtcRecovery;
  readonly #retry: Timer;
  readonly #deadline: Timer;
  readonly #noticeProbe: Timer;
  #noticeEndsAt = Number.NEGATIVE_INFINITY;
  #phase: Phase = 'unconfirmed';
  #retryAfter = FIRST_RETRY;
  #restartedAt = Number.NEGATIVE_INFINITY;
  #failure: IcefloeError | undefined;

  constructor(platform: Platform, link: LinkSubject, owner: LinkRecoveryOwner) {
    this.#platform = platform;
    this.#link = link;
    this.#owner = owner;
    this.#webRtc = new WebRtcRecovery(platform, link);
    this.#retry = new Timer(platform, () => this.#tryAgain());
    this.#deadline = new Timer(platform, () => link.giveUp(this.#timedOut()));
    this.#noticeProbe = new Timer(platform, () => this.probe());
    this.#deadline.start(ANSWER_TIME);
  }

  /** The link's phase or its paths may have changed, or it has been confirmed. */
  update(): void {
    const { paths } = this.#link;
    const phase = phaseOf(this.#link);
    this.#webRtc.update();
    if (phase === this.#phase) return;
    this.#phase = phase;
    this.#retryAfter = FIRST_RETRY;
    if (phase === 'connected' || phase === 'closed') {
      this.#failure = undefined;
      this.#retry.stop();
      this.#deadline.stop();
      if (phase === 'connected') return;
      this.#noticeProbe.stop();
      this.#owner.onClosed();
      return;
    }
    if (phase === 'degraded') this.#deadline.stop();
    else this.#deadline.start(RECONNECT_TIME);
    this.#retry.start(FIRST_RETRY);
    if (phase === 'opening') return;
    if (this.#hasNotice) this.#noticeProbe.start(0);
    this.#owner.onTrouble();
    if (!paths.searching || this.#platform.now() - this.#restartedAt > FIRST_RETRY) paths.restart();
  }

  /** Either side has restarted the paths. */
  restarted(): void {
    this.#restartedAt = this.#platform.now();
    this.#webRtc.agentRestarted();
    if (this.#phase === 'opening') this.#failure = undefined;
    if (this.#retry.running) this.#retry.start(this.#retryAfter);
  }

  /** The peer has given notice, or has taken it back. */
  setNotice(given: boolean): void {
    const { hasEdge } = this.#owner;
    const lasts = hasEdge ? NOTICE_TIME.withEdge : NOTICE_TIME.withoutEdge;
    this.#noticeEndsAt = given ? this.#platform.now() + lasts : Number.NEGATIVE_INFINITY;
    if (given && !hasEdge) this.#noticeProbe.start(0);
    else this.#noticeProbe.stop();
  }

  /**
   * For a hint that the peer has gone. Gives whether it answers. If it does not, its notice counts as its goodbye. A
   * page on its way out still answers on its data channel, so it is asked again while the notice lasts.
   */
  async probe(): Promise<boolean> {
    const answered = await this.#link.paths.probe();
    if (this.#hasNotice && answered) this.#noticeProbe.start(NOTICE_PROBE_INTERVAL);
    else if (this.#hasNotice) this.#link.acceptNotice();
    return answered;
  }

  checksFailed(reason: IcefloeError): void {
    this.#failure = reason;
    if (this.#phase === 'opening' && FINAL_FAILURES.includes(reason.code)) this.#link.giveUp(reason);
  }

  /** A link that works, and owes nothing to what has changed, is left alone. */
  candidatesChanged(change: 'addresses' | 'relay' | 'socket'): void {
    const { paths } = this.#link;
    const affected = change === 'addresses' || (change === 'relay' && paths.usesOurRelay);
    if (affected || !paths.agentWorks || paths.searching) paths.restart();
    else this.#link.resendNow();
  }

  get #hasNotice(): boolean {
    return this.#phase !== 'closed' && this.#platform.now() < this.#noticeEndsAt;
  }

  #tryAgain(): void {
    const { paths } = this.#link;
    this.#retryAfter = Math.min(2 * this.#retryAfter, LONGEST_RETRY);
    this.#retry.start(this.#retryAfter);
    this.#owner.onTrouble();
    // The first checks get their whole time, so that a failure comes with its evidence.
    if (this.#phase === 'opening' && !this.#failure) return;
    void paths.probe();
    paths.restart();
  }

  #timedOut(): IcefloeError {
    const { id } = this.#link;
    if (this.#phase !== 'reconnecting')
      return (this.#phase === 'opening' && this.#failure) || noAnswerError(id);
    const message = `The peer ${id} has been unreachable for ${inSeconds(RECONNECT_TIME)}.`;
    return new IcefloeError('peer-lost', message, { cause: this.#failure });
  }
}

function phaseOf({ phase, confirmed, paths }: LinkSubject): Phase {
  if (phase === 'opening' && !confirmed) return 'unconfirmed';
  return phase === 'connected' && !paths.agentWorks ? 'degraded' : phase;
}

export function noAnswerError(id: string): IcefloeError {
  const message = `The peer ${id} did not answer in ${inSeconds(ANSWER_TIME)}. It may be using a different secret, or may not be running icefloe.`;
  return new IcefloeError('no-answer', message);
}
