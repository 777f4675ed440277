// Counts the datagrams that a bridge drops, by reason.
import { Emitter } from '../support/emitter.ts';

/**
 * - `oversize`: a datagram of more than 4,096 bytes.
 * - `incomplete`: one of which a part never came.
 * - `malformed`: a message that is no frame of this version.
 * - `unsent`: the way out was full or not there. Over TCP, a connection that could not be passed on.
 */
export type DropReason = 'oversize' | 'incomplete' | 'malformed' | 'unsent';

export interface DropReporter {
  /** Datagrams so far. */
  readonly dropped: Readonly<Record<DropReason, number>>;
  /** Returns the function that unsubscribes. */
  on(name: 'drop', listener: (reason: DropReason) => void): () => void;
}

export function noDrops(): Record<DropReason, number> {
  return { oversize: 0, incomplete: 0, malformed: 0, unsent: 0 };
}

/** The drops of several bridges and sockets together. */
export class DropCounter extends Emitter<{ drop: [reason: DropReason] }> implements DropReporter {
  readonly #dropped = noDrops();

  get dropped(): Readonly<Record<DropReason, number>> {
    return { ...this.#dropped };
  }

  count(reason: DropReason): void {
    this.#dropped[reason]++;
    this.emit('drop', reason);
  }
}
