import type { Clock } from '../../src/net/clock.ts';
import { ignore } from '../../src/net/socket.ts';

/** A subscriber that does not answer by now is stalled, or is no edge. */
const ANSWER_TIME = 1000;

/** Counts the answers to a question on a channel, which may come before Redis has said how many heard it. */
export class Answers {
  #count = 0;
  #check = ignore;

  add(): void {
    this.#count++;
    this.#check();
  }

  /** Resolves when all of `subscribers` but the asker have answered, or their time is up. */
  from(subscribers: number, clock: Clock): Promise<void> {
    return new Promise((resolve) => {
      const cancel = clock.setTimer(ANSWER_TIME, resolve);
      this.#check = () => {
        if (this.#count < subscribers - 1) return;
        cancel();
        resolve();
      };
      this.#check();
    });
  }
}
