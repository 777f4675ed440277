// Decides for one link when to try for a data channel.
import { Backoff } from '../../net/backoff.ts';
import { Timer } from '../../net/timer.ts';
import type { PeerLink } from '../peer/peer-link.ts';

/** Making a connection blocks a page for a moment, so the first messages get a round trip and this long to pass. */
const FIRST_TRY_AFTER = 30;
/** A pause is at least half of this, and an attempt has ended by then. */
const FIRST_PAUSE = 16_000;
const LONGEST_PAUSE = 60_000;
/** After a restart of the agent, so that its new candidates come first. */
const AFTER_RESTART = 1000;

export class WebRtcRecovery {
  readonly #link: PeerLink;
  readonly #pauses: Backoff;
  readonly #nextTry: Timer;
  #hasTried = false;
  #first: { readonly since: number; roundTripTime: number } | undefined;

  constructor(link: PeerLink) {
    const { platform } = link.context;
    this.#link = link;
    this.#pauses = new Backoff(platform, FIRST_PAUSE, LONGEST_PAUSE);
    this.#nextTry = new Timer(platform, () => {
      this.#hasTried = true;
      this.#nextTry.start(this.#pauses.next());
      link.paths.webRtc.restart();
    });
  }

  /** A channel that has fallen silent often comes back by itself, so it gets a pause before ICE is restarted. */
  update(): void {
    const { state, paths } = this.#link;
    // Without the agent's path an offer may reach nobody, and a try would only disturb a channel that can come back.
    this.#hasTried &&= paths.agent.working;
    if (state.kind !== 'open' || !paths.agent.working || !paths.lacksWebRtc) {
      this.#nextTry.stop();
      this.#pauses.reset();
    } else if (!this.#hasTried) this.#scheduleFirstTry(paths.current.roundTripTime ?? 0);
    else if (!this.#nextTry.running) this.#nextTry.start(this.#pauses.next());
  }

  /** The round trip may at first be an estimate that is too high, so a lower one brings the try forward. */
  #scheduleFirstTry(roundTripTime: number): void {
    const now = this.#link.context.platform.now();
    if (!this.#nextTry.running) this.#first = { since: now, roundTripTime };
    else if (this.#first && roundTripTime < this.#first.roundTripTime)
      this.#first.roundTripTime = roundTripTime;
    else return;
    this.#nextTry.start(this.#first.since + FIRST_TRY_AFTER + roundTripTime - now);
  }

  /** Either side has restarted its agent, which it does when its network has changed. */
  agentRestarted(): void {
    if (this.#nextTry.running && this.#hasTried) this.#nextTry.start(AFTER_RESTART);
  }
}
