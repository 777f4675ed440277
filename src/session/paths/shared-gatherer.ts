// One gatherer for all the peers of a room, a host or a guest, replaced when new candidates are needed.
import type { Base } from '../../ice/candidates/base.ts';
import type { LocalCandidate } from '../../ice/candidates/local-candidate.ts';
import type { Gatherer } from '../../ice/gathering/gatherer.ts';
import { CandidateSource, type Lease, sharedLease } from '../../ice/gathering/source.ts';
import { ignore } from '../../net/socket.ts';
import { PendingWork } from '../../support/pending-work.ts';

/** The one set of candidates that all the links of a room, a host or a guest share. */
export class SharedGatherer extends CandidateSource {
  readonly shared = true;
  /** By the time that it is called, the links that used the socket know of it. */
  onLost: (kind: 'host' | 'relay') => void = ignore;
  readonly #work = new PendingWork();
  readonly #permitted = new WeakSet<Base>();
  #current: Gatherer;

  constructor(first: Gatherer) {
    super();
    this.#current = this.#adopt(first);
  }

  get current(): Gatherer {
    return this.#current;
  }

  get relay(): LocalCandidate | undefined {
    return this.#current.candidates.find(({ type, base }) => type === 'relay' && base.open);
  }

  take(): Lease {
    return sharedLease(this.#current);
  }

  /** `gather` may take over the host sockets. The others stay open for as long as a link uses them. */
  replace(gather: (inherited: readonly LocalCandidate[]) => Gatherer): void {
    const old = this.#current;
    this.#current = this.#adopt(gather(old.candidates.filter(({ type }) => type === 'host')));
    this.#work.add(old.close());
  }

  /** Lets go of the sockets. `replace` can open new ones. */
  close(): Promise<void> {
    this.#work.add(this.#current.close());
    return this.#work.settled();
  }

  #adopt(gatherer: Gatherer): Gatherer {
    gatherer.onLost = (lost) => {
      const kind = lost.some(({ type }) => type === 'relay') ? 'relay' : 'host';
      queueMicrotask(() => gatherer === this.#current && this.onLost(kind));
    };
    gatherer.subscribe({
      // Most peers use the same server. With this permission in place, their first check is not dropped.
      candidate: ({ type, base, endpoint }) => {
        if (type !== 'relay' || this.#permitted.has(base)) return;
        this.#permitted.add(base);
        base.socket.expect(endpoint);
      },
    });
    return gatherer;
  }
}
