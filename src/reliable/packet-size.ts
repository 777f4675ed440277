// Finds out that a path drops large packets, and how large they may be (after RFC 8899 §4.3 and §5.2).
import { SENT_PACKET_SIZE } from './limits.ts';

/** With sealing and TURN around it, this fits into the 576 bytes that every IPv4 host takes. */
const BASE_SIZE = 480;
const STEP = (SENT_PACKET_SIZE - BASE_SIZE) / 4;
/** A path is taken to drop large packets when it has done so this often, and has carried none as large since. */
const MAX_FAILURES = 6;
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 60_000;

/** An outage looks the same as such a path. So after a fall, single larger packets find the way back up. */
export class PacketSize {
  /** The largest size that is not in doubt. */
  #usable = SENT_PACKET_SIZE;
  #failures = { count: 0, smallest: Number.POSITIVE_INFINITY };
  #trialAt = 0;
  #pause = FIRST_PAUSE;

  /** How large the next packet may be. */
  limit(now: number): number {
    return now < this.#trialAt ? this.#usable : Math.min(this.#usable + STEP, SENT_PACKET_SIZE);
  }

  onSent(now: number, size: number): void {
    if (size <= this.#usable) return;
    this.#trialAt = now + this.#pause;
    this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE);
  }

  onAcked(size: number): void {
    // A full packet may be a few bytes short of its limit.
    if (size + STEP / 4 >= this.#failures.smallest) this.#forgetFailures();
    if (size <= this.#usable) return;
    this.#usable = Math.min(BASE_SIZE + STEP * Math.ceil((size - BASE_SIZE) / STEP), SENT_PACKET_SIZE);
    this.#trialAt = 0;
    this.#pause = FIRST_PAUSE;
  }

  /** For each probe timeout and each round of losses, with the size of the largest packet that it concerns. */
  onFailure(now: number, size: number): void {
    if (size <= BASE_SIZE || size > this.#usable) return;
    const failures = this.#failures;
    failures.smallest = Math.min(failures.smallest, size);
    if (++failures.count < MAX_FAILURES) return;
    this.#usable = BASE_SIZE;
    this.#trialAt = now + this.#pause;
    this.#forgetFailures();
  }

  #forgetFailures(): void {
    this.#failures.count = 0;
    this.#failures.smallest = Number.POSITIVE_INFINITY;
  }
}
