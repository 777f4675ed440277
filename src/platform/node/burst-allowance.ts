import type { Socket } from 'node:net';
import { atEndOfIteration } from './event-loop.ts';

/** About what the system's buffer takes of a burst over plain TCP. */
const MAX_BURST = 1024 * 1024;
/** With more than this waiting, the other side is behind already. */
const KEEPING_UP = 64 * 1024;

/**
 * Node finishes a write to a TLS socket only when the event loop's iteration ends, so a burst piles up however fast
 * the other side reads. What is written in one iteration to a reader that has kept up does not count as waiting.
 */
export class BurstAllowance {
  readonly applies: boolean;
  #allowed = 0;
  #open = false;

  constructor(socket: Socket) {
    this.applies = 'encrypted' in socket;
  }

  /** Told of each write, with the bytes that are `unsent` before it. */
  note(size: number, unsent: number): void {
    if (!this.applies) return;
    if (!this.#open && unsent < KEEPING_UP) {
      this.#open = true;
      this.#allowed = 0;
      atEndOfIteration(this.#close);
    }
    if (this.#open) this.#allowed = Math.min(MAX_BURST, this.#allowed + size);
  }

  deductFrom(unsent: number): number {
    return Math.max(0, unsent - this.#allowed);
  }

  readonly #close = (): void => {
    this.#open = false;
  };
}
