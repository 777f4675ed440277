// Announces a restart again that the peer seems not to have heard of.
import type { Clock } from '../../net/clock.ts';
import { Timer } from '../../net/timer.ts';
import type { CheckList } from '../checks/check-list.ts';

/** Longer than a check lasts, so that loss alone hardly ever explains the silence. */
const INTERVAL = 20_000;
const MAX_REMINDERS = 3;

/**
 * When our parameters are lost and the peer restarts too, its own look like an answer. It then answers our
 * checks and sends none. Only a peer that numbers its generations is reminded, since only its `iceLite` is sure.
 */
export class Reminder {
  readonly #timer: Timer;
  #list: CheckList | undefined;
  #sent = 0;

  constructor(clock: Clock, announce: () => void) {
    this.#timer = new Timer(clock, () => {
      if (++this.#sent < MAX_REMINDERS) this.#timer.start(INTERVAL);
      announce();
    });
  }

  /** The peer may still be sending on the pairs from before the restart. */
  get pending(): boolean {
    return this.#timer.running;
  }

  update(list: CheckList): void {
    const { remote, agent } = list;
    if (list !== this.#list) this.stop();
    const unheard = remote?.generation && !remote.iceLite && !agent.settings.lite && list.valid;
    if (!unheard || list.pairs.some(({ counts }) => counts.requestsReceived > 0)) this.#timer.stop();
    else if (list !== this.#list) {
      this.#list = list;
      this.#timer.start(INTERVAL);
    }
  }

  stop(): void {
    this.#timer.stop();
    this.#sent = 0;
  }
}
