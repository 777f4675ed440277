// Keeps the peer's candidates by generation, because they may come before or after their parameters.
import { dropOldest } from '../../support/drop-oldest.ts';
import { type Candidate, sameCandidate } from '../candidates/candidate.ts';

/** Of either, the oldest gives way. */
const MAX_GENERATIONS = 8;
const MAX_CANDIDATES = 256;

/** What the peer has signalled of one generation. */
export interface Signalled {
  readonly candidates: readonly Candidate[];
  readonly end?: { readonly trickled: boolean } | undefined;
}

/** By remote username fragment. What came without one while we had none is under `undefined`. */
export class CandidateLog {
  readonly #entries = new Map<string | undefined, Signalled>();

  add(fragment: string | undefined, { candidates: added, end }: Signalled): void {
    const entry = this.#entries.get(fragment);
    const candidates = [...(entry?.candidates ?? [])];
    for (const candidate of added.slice(-MAX_CANDIDATES))
      if (!candidates.some((other) => sameCandidate(other, candidate))) candidates.push(candidate);
    this.#entries.set(fragment, { candidates: candidates.slice(-MAX_CANDIDATES), end: end ?? entry?.end });
    dropOldest(this.#entries, MAX_GENERATIONS);
  }

  /** All that belongs to `fragment`, which from now on includes what came without one. */
  claim(fragment: string): Signalled {
    const unnamed = this.#entries.get(undefined);
    this.#entries.delete(undefined);
    if (unnamed) this.add(fragment, unnamed);
    return this.#entries.get(fragment) ?? { candidates: [] };
  }
}
