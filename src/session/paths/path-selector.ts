// Chooses between a peer's two paths.
import type { IceRole } from '../../ice/checks/role.ts';
import type { IceStatsReport, TransportStats, WebRtcState } from '../../ice/reports/stats.ts';
import { abilitiesOf } from '../../net/abilities.ts';
import { Backoff } from '../../net/backoff.ts';
import { Timer } from '../../net/timer.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { IcePath } from './ice-path.ts';
import type { Path } from './path.ts';
import { WebRtcPath } from './webrtc/webrtc-path.ts';

/** The data channel is not taken if its round trip is over twice the agent's, plus this many milliseconds. */
const ROUND_TRIP_SLACK = 20;
/** A data channel that has failed is passed over for a time, which grows unless it had served for the longest. */
const FIRST_HOLD = 4000;
const LONGEST_HOLD = 60_000;

/** Our own agent comes first and always stays. A data channel takes over from it where it saves a relay. */
export class PathSelector {
  readonly agent: IcePath;
  readonly webRtc: WebRtcPath;
  readonly all: readonly Path[];
  readonly #link: PeerLink;
  readonly #holds: Backoff;
  readonly #hold: Timer;
  #current: Path;
  #chosenAt = 0;
  #wantsWebRtc = false;
  /** It lasts while the channel works. A path in use is not judged by its round trip, which its own queue adds to. */
  #prefersWebRtc = false;

  constructor(link: PeerLink, role: IceRole) {
    this.#link = link;
    this.#holds = new Backoff(link.context.platform, FIRST_HOLD, LONGEST_HOLD);
    this.#hold = new Timer(link.context.platform, link.markDirty);
    this.webRtc = new WebRtcPath(link, role === 'controlling');
    this.agent = new IcePath(link, role);
    this.all = [this.agent, this.webRtc];
    this.#current = this.agent;
  }

  /** The one that carries data. */
  get current(): Path {
    return this.#current;
  }

  /** A data channel could take the place of a relay, and none works. */
  get lacksWebRtc(): boolean {
    return this.#wantsWebRtc && this.webRtc.isPossible && !this.webRtc.working;
  }

  get #webRtcState(): WebRtcState {
    const { webRtc } = this;
    if (this.#current === webRtc) return 'in-use';
    if (webRtc.isPossible && this.#needsNoRelay) return 'not-needed';
    if (!webRtc.working) return webRtc.state;
    return this.#hold.running ? 'silent' : 'slow';
  }

  /** The agent's, with `more` and the state of the data channel in the entry of the transport. */
  getStats(more: Partial<TransportStats>): IceStatsReport {
    const added = { ...more, webRtcState: this.#webRtcState };
    const entries = [...this.agent.getStats()];
    return new Map(
      entries.map(([id, entry]) => [id, entry.type === 'transport' ? { ...entry, ...added } : entry]),
    );
  }

  /** Whether the peer answers on a path within a few seconds. */
  async probe(): Promise<boolean> {
    const onAgent = this.agent.probe();
    if (!this.webRtc.working) return onAgent;
    const onWebRtc = this.webRtc.probe();
    return (await Promise.race([onAgent, onWebRtc])) || (await onWebRtc) || onAgent;
  }

  close(): Promise<unknown> {
    this.#hold.stop();
    this.#current = this.agent;
    return Promise.all(this.all.map((path) => path.close()));
  }

  get #needsNoRelay(): boolean {
    return this.agent.working && this.agent.route !== 'relayed';
  }

  /** Part of the link's update. */
  choose(): void {
    const { platform } = this.#link.context;
    const { agent, webRtc } = this;
    const needsNoRelay = this.#needsNoRelay;
    if (needsNoRelay) this.#wantsWebRtc = false;
    // With sockets of its own, an agent begins on a relay and may yet find a better route.
    else if (agent.working && !(abilitiesOf(platform).hostCandidates && agent.searching))
      this.#wantsWebRtc = true;
    webRtc.setNeeded(!needsNoRelay);
    const limit = 2 * (agent.roundTripTime ?? 0) + ROUND_TRIP_SLACK;
    const passes = agent.working && !this.#hold.running && (webRtc.roundTripTime ?? 0) <= limit;
    this.#prefersWebRtc = webRtc.working && (this.#prefersWebRtc || passes);
    const chosen = this.#prefersWebRtc || (webRtc.working && !agent.working) ? webRtc : agent;
    if (chosen === this.#current) return;
    const now = platform.now();
    if (chosen === agent && now - this.#chosenAt > LONGEST_HOLD) this.#holds.reset();
    if (chosen === agent) this.#hold.start(this.#holds.next());
    [this.#current, this.#chosenAt] = [chosen, now];
    const toAgent = webRtc.working
      ? 'The agent has a faster path.'
      : 'The data channel is silent, or not needed.';
    const toWebRtc = agent.working ? 'The data channel saves a relay.' : 'Only the data channel works.';
    this.#link.decide('path', chosen === agent ? toAgent : toWebRtc, chosen.name);
  }
}
