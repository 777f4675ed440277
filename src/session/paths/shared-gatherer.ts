import type { Gatherer } from '../../ice/gathering/gatherer.ts';
import { CandidateSource, type Lease, sharedLease } from '../../ice/gathering/source.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { PendingWork } from '../../support/pending-work.ts';

/** Whatever goes wrong, a new allocation is asked for no more often than this. */
const RENEWAL_GAP = 2000;

/** The one set of candidates that all the links of a room, a host or a guest share. */
export class Supply extends CandidateSource {
  readonly shared = true;
  /** To be set when the machine's addresses change. The next renewal tells of it. */
  moved = false;
  readonly #platform: Platform;
  readonly #gather: () => Gatherer;
  readonly #renewed: (change: { moved: boolean }) => void;
  readonly #renewal: Timer;
  readonly #work = new PendingWork();
  #gatherer: Gatherer;
  #renewedAt = Number.NEGATIVE_INFINITY;
  #closed = false;

  /** `renewed` is called when links that restart would get new candidates. */
  constructor(platform: Platform, gather: () => Gatherer, renewed: (change: { moved: boolean }) => void) {
    super();
    this.#platform = platform;
    this.#gather = gather;
    this.#renewed = renewed;
    this.#renewal = new Timer(platform, () => this.renew({ atOnce: true }));
    this.#gatherer = this.#open();
  }

  get gatherer(): Gatherer {
    return this.#gatherer;
  }

  take(): Lease {
    return sharedLease(this.#gatherer);
  }

  /** Gathers anew. The old sockets stay open for as long as a link uses them. */
  renew({ atOnce = false } = {}): void {
    if (this.#closed) return;
    const wait = this.#renewedAt + RENEWAL_GAP - this.#platform.now();
    if (wait > 0 && !atOnce) {
      this.#renewal.start(wait);
      return;
    }
    this.#renewal.stop();
    this.#renewedAt = this.#platform.now();
    this.#work.add(this.#gatherer.close());
    this.#gatherer = this.#open();
    this.#renewed({ moved: this.moved });
    this.moved = false;
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#renewal.stop();
    this.#work.add(this.#gatherer.close());
    return this.#work.settled();
  }

  #open(): Gatherer {
    const gatherer = this.#gather();
    // By the next step the links that used the lost socket know of it.
    gatherer.onLost = () => queueMicrotask(() => gatherer === this.#gatherer && this.renew());
    gatherer.subscribe({
      // Most peers use the same server. With this permission in place, their first check is not dropped.
      candidate: ({ type, base, endpoint }) => type === 'relay' && base.socket.expect(endpoint),
    });
    return gatherer;
  }
}
