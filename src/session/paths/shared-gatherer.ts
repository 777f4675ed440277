// One gatherer for all the peers of a room, a host or a guest, replaced when new candidates are needed.
import type { Gatherer } from '../../ice/gathering/gatherer.ts';
import { CandidateSource, type Lease, sharedLease } from '../../ice/gathering/source.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { PendingWork } from '../../support/pending-work.ts';

/** Whatever goes wrong, a new allocation is asked for no more often than this. */
const MIN_REGATHER_INTERVAL = 2000;

/** The one set of candidates that all the links of a room, a host or a guest share. */
export class SharedGatherer extends CandidateSource {
  readonly shared = true;
  /** To be set when the machine's addresses change. The next `regather()` tells of it. */
  addressesChanged = false;
  readonly #platform: Platform;
  readonly #gather: () => Gatherer;
  readonly #onRegathered: (change: { addressesChanged: boolean }) => void;
  readonly #regatherTimer: Timer;
  readonly #work = new PendingWork();
  #current: Gatherer;
  #gatheredAt = Number.NEGATIVE_INFINITY;
  #closed = false;

  /** `onRegathered` is called when links that restart would get new candidates. */
  constructor(
    platform: Platform,
    gather: () => Gatherer,
    onRegathered: (change: { addressesChanged: boolean }) => void,
  ) {
    super();
    this.#platform = platform;
    this.#gather = gather;
    this.#onRegathered = onRegathered;
    this.#regatherTimer = new Timer(platform, () => this.regather({ atOnce: true }));
    this.#current = this.#open();
  }

  get current(): Gatherer {
    return this.#current;
  }

  take(): Lease {
    return sharedLease(this.#current);
  }

  /** Gathers anew. The old sockets stay open for as long as a link uses them. */
  regather({ atOnce = false } = {}): void {
    if (this.#closed) return;
    const wait = this.#gatheredAt + MIN_REGATHER_INTERVAL - this.#platform.now();
    if (wait > 0 && !atOnce) {
      this.#regatherTimer.start(wait);
      return;
    }
    this.#regatherTimer.stop();
    this.#gatheredAt = this.#platform.now();
    this.#work.add(this.#current.close());
    this.#current = this.#open();
    this.#onRegathered({ addressesChanged: this.addressesChanged });
    this.addressesChanged = false;
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#regatherTimer.stop();
    this.#work.add(this.#current.close());
    return this.#work.settled();
  }

  #open(): Gatherer {
    const gatherer = this.#gather();
    // By the next step the links that used the lost socket know of it.
    gatherer.onLost = () => queueMicrotask(() => gatherer === this.#current && this.regather());
    gatherer.subscribe({
      // Most peers use the same server. With this permission in place, their first check is not dropped.
      candidate: ({ type, base, endpoint }) => type === 'relay' && base.socket.expect(endpoint),
    });
    return gatherer;
  }
}
