import { Timer } from '../../net/timer.ts';
import type { CheckListContext } from '../context.ts';
import type { Pair } from './pair.ts';

/** RFC 8445 §8.3.1: checks may still be on their way to the pairs that lost. */
const RELEASE_AFTER = 3000;
/** An agent of RFC 5245 may nominate every pair that it checks, for as long as it retransmits. */
const RELEASE_AFTER_WITHOUT_ICE2 = 30_000;

/** Which pair of a component is nominated, and, for the controlling side, when. */
export class Nomination {
  readonly #list: CheckListContext;
  readonly #deadline: Timer;
  #deadlinePassed = false;
  #nominatedPair: Pair | undefined;

  constructor(list: CheckListContext) {
    this.#list = list;
    this.#deadline = new Timer(list.agent.platform, () => {
      this.#deadlinePassed = true;
      list.agent.changed();
    });
  }

  /** Stays when the pair fails: an agent nominates once (§8.1.1). */
  get nominatedPair(): Pair | undefined {
    return this.#nominatedPair;
  }

  /** Whether the nominated pair can no longer be replaced. */
  get final(): boolean {
    const { agent, remote } = this.#list;
    return agent.role.value === 'controlling' || (remote?.iceOptions?.includes('ice2') ?? false);
  }

  /** How long the other pairs are kept after a nomination. */
  get releaseAfter(): number {
    return this.final ? RELEASE_AFTER : RELEASE_AFTER_WITHOUT_ICE2;
  }

  /**
   * The pair that the controlling side should nominate now, if any. A relayed pair, or one whose far end
   * only a check has revealed, also waits for the end of candidates: a better one may be on its way.
   */
  choose(best: Pair | undefined, pairs: readonly Pair[], candidatesComplete: boolean): Pair | undefined {
    const { role, settings } = this.#list.agent;
    if (this.#nominatedPair || role.value !== 'controlling' || settings.lite) return undefined;
    if (!best || best.presumed || pairs.some(({ nomination }) => nomination === 'ours')) return undefined;
    const { priority, route, remote } = best;
    const noBetterPending = !pairs.some((pair) => pair.pending && pair.priority > priority);
    const certain = candidatesComplete || (route !== 'relayed' && remote.candidate.type !== 'prflx');
    return (noBetterPending && certain) || this.hasWaitedEnough() ? best : undefined;
  }

  /** Whether the deadline has passed. The first call starts it. */
  hasWaitedEnough(): boolean {
    if (!this.#deadlinePassed && !this.#deadline.running) {
      this.#deadline.start(this.#list.agent.settings.nominationDeadline);
    }
    return this.#deadlinePassed;
  }

  /**
   * Takes note of a nominated pair. An `ice2` peer nominates again only if its first try failed, so the
   * latest counts. Of another's the best counts (§8.1.1), unless the one in use has fallen silent.
   */
  accept(pair: Pair, nominatedIsSilent: boolean): boolean {
    const present = this.#nominatedPair;
    if (pair === present) return false;
    const inUse = present?.state === 'succeeded' && !nominatedIsSilent;
    if (inUse && !this.final && present.priority > pair.priority) return false;
    this.#nominatedPair = pair;
    this.stop();
    return true;
  }

  stop(): void {
    this.#deadline.stop();
  }
}
