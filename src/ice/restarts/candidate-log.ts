// Keeps the peer's candidates by generation, because they may come before or after their parameters.
import { dropOldest } from '../../support/drop-oldest.ts';
import type { Candidate } from '../candidates/candidate.ts';

/** Of either, the oldest gives way. */
const MAX_GENERATIONS = 8;
const MAX_CANDIDATES = 256;

/** What the peer has signalled of one generation. */
export interface Signalled {
  readonly candidates: readonly Candidate[];
  readonly end?: { readonly trickled: boolean } | undefined;
}

interface Entry {
  readonly candidates: Map<string, Candidate>;
  end: Signalled['end'];
}

/** By remote username fragment. What came without one while we had none is under `undefined`. */
export class CandidateLog {
  readonly #entries = new Map<string | undefined, Entry>();

  add(fragment: string | undefined, { candidates, end }: Signalled): void {
    const entry = this.#entries.get(fragment) ?? { candidates: new Map(), end };
    this.#entries.set(fragment, entry);
    entry.end = end ?? entry.end;
    for (const candidate of candidates) {
      const { componentId, protocol, tcpType, type, address, port } = candidate;
      entry.candidates.set([componentId, protocol, tcpType, type, address, port].join(), candidate);
      dropOldest(entry.candidates, MAX_CANDIDATES);
    }
    dropOldest(this.#entries, MAX_GENERATIONS);
  }

  /** All that belongs to `fragment`, which from now on includes what came without one. */
  claim(fragment: string): Signalled {
    this.add(fragment, this.#read(undefined));
    this.#entries.delete(undefined);
    return this.#read(fragment);
  }

  #read(fragment: string | undefined): Signalled {
    const entry = this.#entries.get(fragment);
    return { candidates: [...(entry?.candidates.values() ?? [])], end: entry?.end };
  }
}
