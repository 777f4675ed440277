// Decides for one link when to restart its paths, and when to give it up.
import { randomBetween } from '../../net/random.ts';
import { Timer } from '../../net/timer.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { WebRtcRecovery } from './webrtc-recovery.ts';

/** How long the other end has to answer a handshake, and how long a link may be without a path. */
export const ANSWER_TIME = 30_000;
const RECONNECT_TIME = 60_000;
/** The time that each restart gets, less up to a quarter at random. A new one would call off its checks. */
const FIRST_RETRY = 8000;
const LONGEST_RETRY = 16_000;
/** Before the first connection, these failures are final: a restart would meet them again. */
const FINAL_FAILURES: readonly string[] = ['checks-failed', 'no-pairs', 'no-remote-candidates'];

/**
 * Firefox cuts a page's WebSockets as soon as it navigates, and only then tells it `pagehide`. So a page gives
 * notice beforehand, which becomes its goodbye if it vanishes within this time. In a room the edge says when it has,
 * and the user may be asked first. Without an edge we probe for as long as the notice lasts.
 */
const NOTICE_TIME = { withEdge: 60_000, withoutEdge: 12_000 };
const NOTICE_PROBE_INTERVAL = 1000;
/** A page that stays needs so many round trips to be back on its relay, even behind a load balancer, and gets up to this long for them. */
const RETURN = { roundTrips: 30, longest: 10_000 };

/**
 * Without an edge, nobody can tell us where the peer is now or that it has given us up. Once either may be so, it is
 * asked this often, and for this long.
 * The long time is for when we alone are known to have failed, and the peer may only be paused.
 */
const LAST_CALL = { interval: 500, short: 6000, long: 16_000 };

const RESTART_REASONS = {
  addresses: "The machine's addresses have changed.",
  relay: 'The allocation has been replaced.',
  socket: 'A socket has been replaced.',
};

/** What a link still needs. It needs the `agent` while only its data channel works, or the agent's path only one way. */
type Need = 'answer' | 'first-path' | 'path' | 'agent' | 'nothing';

export class LinkRecovery {
  readonly #link: PeerLink;
  /** Made once both ends are known to be able to open a data channel. */
  #webRtc: WebRtcRecovery | undefined;
  readonly #retry: Timer;
  readonly #deadline: Timer;
  readonly #noticeProbe: Timer;
  #lastCall: Timer | undefined;
  #noticeEndsAt = Number.NEGATIVE_INFINITY;
  /** When the peer gave notice, or has last answered since. */
  #heardAt = 0;
  #need: Need = 'answer';
  #retryAfter = FIRST_RETRY;
  #restarts = 0;
  #restartedAt = Number.NEGATIVE_INFINITY;
  #failure: IcefloeError | undefined;

  constructor(link: PeerLink) {
    const { platform, recovery } = link.context;
    this.#link = link;
    this.#retry = new Timer(platform, () => this.#tryAgain());
    this.#deadline = new Timer(platform, () => link.giveUp(this.#timedOut()));
    this.#noticeProbe = new Timer(platform, () => this.probe());
    this.#deadline.start(ANSWER_TIME);
    recovery.links.add(link);
  }

  /** Part of the link's update. */
  update(): void {
    const { agent } = this.#link.paths;
    const need = needOf(this.#link);
    if (agent.restarts > this.#restarts) this.#noteRestart();
    this.#failure = need === 'nothing' ? undefined : (agent.failure ?? this.#failure);
    if (this.#link.paths.webRtc.isPossible) this.#webRtc ??= new WebRtcRecovery(this.#link);
    this.#webRtc?.update();
    if (need !== this.#need) this.#workToward(need);
    if (need === 'first-path' && FINAL_FAILURES.includes(agent.failure?.code ?? ''))
      this.#link.giveUp(agent.failure);
  }

  /** The peer has given notice, or has taken it back. */
  setNotice(given: boolean): void {
    const { platform, recovery } = this.#link.context;
    const lasts = recovery.edge ? NOTICE_TIME.withEdge : NOTICE_TIME.withoutEdge;
    this.#noticeEndsAt = given ? platform.now() + lasts : Number.NEGATIVE_INFINITY;
    this.#heardAt = platform.now();
    if (given && !recovery.edge) this.#noticeProbe.start(0);
    else this.#noticeProbe.stop();
  }

  /**
   * For a hint that the peer has gone. Gives whether it answers. If it does not, its notice counts as its goodbye. A
   * page on its way out still answers on its data channel, so it is asked again while the notice lasts.
   */
  async probe(): Promise<boolean> {
    const { paths, context } = this.#link;
    const patience = Math.min(RETURN.roundTrips * (paths.agent.leastRoundTrip.value ?? 0), RETURN.longest);
    const answered = await paths.probe();
    if (!this.#hasNotice) return answered;
    if (answered) this.#heardAt = context.platform.now();
    if (answered) this.#noticeProbe.start(NOTICE_PROBE_INTERVAL);
    else if (context.platform.now() - this.#heardAt < patience) this.#noticeProbe.start(0);
    else this.#link.giveUp();
    return answered;
  }

  /** The machine has slept for so many milliseconds. */
  woke(sleep: number): void {
    if (sleep > RECONNECT_TIME)
      this.#beginLastCall(
        `it has given up while this program slept for ${inSeconds(sleep)}`,
        LAST_CALL.short,
      );
  }

  /** A link that works, and owes nothing to what has changed, is left alone. */
  candidatesChanged(change: keyof typeof RESTART_REASONS, wasDisowned = false): void {
    const { agent } = this.#link.paths;
    const affected =
      change === 'addresses' || (change === 'relay' && agent.selectedPair?.local.type === 'relay');
    if (affected || !agent.working || agent.searching) agent.restart(RESTART_REASONS[change]);
    else this.#link.control.resendNow();
    if (change === 'relay')
      this.#beginLastCall(
        'both sides have lost their address on the relay',
        wasDisowned ? LAST_CALL.short : LAST_CALL.long,
      );
  }

  stop(): void {
    this.setNotice(false);
    this.#lastCall?.stop();
    this.#workToward('nothing');
    this.#webRtc?.update();
    this.#link.context.recovery.links.delete(this.#link);
  }

  get #hasNotice(): boolean {
    return this.#link.context.platform.now() < this.#noticeEndsAt;
  }

  #beginLastCall(likelyCause: string, time: number): void {
    const { id, control, context } = this.#link;
    if (context.recovery.edge || !control.isConfirmed) return;
    const { acknowledgements } = control;
    let left = time / LAST_CALL.interval;
    this.#lastCall?.stop();
    this.#lastCall = new Timer(context.platform, () => {
      if (control.acknowledgements > acknowledgements) return;
      if (left-- > 0 || this.#need !== 'path') {
        control.ping();
        this.#lastCall?.start(LAST_CALL.interval);
      } else {
        const message = `The peer ${id} does not answer, probably because ${likelyCause}. Connect again with the host's latest invite.`;
        this.#link.giveUp(new IcefloeError('peer-lost', message));
      }
    });
    this.#lastCall.start(0);
  }

  #workToward(need: Need): void {
    const { paths, context } = this.#link;
    this.#need = need;
    this.#retryAfter = FIRST_RETRY;
    if (need === 'nothing' || need === 'agent') this.#deadline.stop();
    else this.#deadline.start(RECONNECT_TIME);
    if (need === 'nothing') this.#retry.stop();
    else this.#scheduleRetry();
    if (need === 'nothing' || need === 'first-path') return;
    if (this.#hasNotice) this.#noticeProbe.start(0);
    context.recovery.linkInTrouble();
    // The allocation will come back with its address, or else be replaced, which restarts the agent.
    if (paths.agent.isInterrupted) return;
    if (!paths.agent.searching || context.platform.now() - this.#restartedAt > FIRST_RETRY)
      paths.agent.restart("The agent's path has stopped working.");
  }

  /** By either side. */
  #noteRestart(): void {
    this.#restarts = this.#link.paths.agent.restarts;
    this.#restartedAt = this.#link.context.platform.now();
    this.#webRtc?.agentRestarted();
    if (this.#need === 'first-path') this.#failure = undefined;
    if (this.#retry.running) this.#scheduleRetry();
  }

  #scheduleRetry(): void {
    this.#retry.start(randomBetween(this.#link.context.platform, 0.75 * this.#retryAfter, this.#retryAfter));
  }

  #tryAgain(): void {
    const { paths, context } = this.#link;
    this.#retryAfter = Math.min(2 * this.#retryAfter, LONGEST_RETRY);
    this.#scheduleRetry();
    context.recovery.linkInTrouble();
    // The first checks get their whole time, so that a failure comes with its evidence.
    if ((this.#need === 'first-path' && !this.#failure) || paths.agent.isInterrupted) return;
    void paths.probe();
    paths.agent.restart('The last restart has found no path.');
  }

  #timedOut(): IcefloeError {
    const { id } = this.#link;
    if (this.#need !== 'path') return (this.#need === 'first-path' && this.#failure) || noAnswerError(id);
    const message = `The peer ${id} has been unreachable for ${inSeconds(RECONNECT_TIME)}.`;
    return new IcefloeError('peer-lost', message, { cause: this.#failure });
  }
}

/** The paths of a peer that has said goodbye are not worth mending. */
function needOf({ state, paths }: PeerLink): Need {
  if (state.kind === 'handshaking') return 'answer';
  if (state.kind === 'opening') return 'first-path';
  if (state.kind === 'draining' || (paths.agent.working && !paths.agent.isOneWay)) return 'nothing';
  return paths.current.working ? 'agent' : 'path';
}

export function noAnswerError(id: string): IcefloeError {
  const message = `The peer ${id} did not answer in ${inSeconds(ANSWER_TIME)}. It may be using a different secret, or may not be running icefloe.`;
  return new IcefloeError('no-answer', message);
}
