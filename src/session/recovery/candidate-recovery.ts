// Keeps the shared allocation and sockets alive, and replaces them only on evidence about themselves.
import { Backoff } from '../../net/backoff.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import type { SharedGatherer } from '../paths/shared-gatherer.ts';
import type { Recovery } from './recovery.ts';

/** Whatever goes wrong, an allocation or a socket is replaced no more often than this. */
const MIN_REPLACE_INTERVAL = 2000;
/** However many peers fall silent, the server is asked about the allocation no more often than this. */
const MIN_VERIFY_INTERVAL = 5000;
/** Without signaling, nothing tells us that a server over UDP has lost our allocation, so we look this often. */
const VERIFY_INTERVAL = 15_000;

/** The sockets and the allocation that all the links of a room, or of a host or a guest, share. */
export interface SharedCandidates {
  readonly source: SharedGatherer;
  /** False for a member that joined without a relay and has not had one since. */
  readonly hasHadRelay: boolean;
  /** The allocation that was last replaced was unknown to its server, as after a restart. */
  readonly wasDisowned?: boolean;
  /** Whether the allocation is there and its server answers. */
  verifyRelay(signal: AbortSignal): Promise<boolean>;
  /** Gets another allocation and gathers anew. False if the old one has answered after all. */
  replaceRelay(signal: AbortSignal, isDoomed: boolean): Promise<boolean>;
  /** Gathers host and reflexive candidates anew, and keeps the allocation. */
  regather(): void;
}

export class CandidateRecovery {
  readonly #platform: Platform;
  readonly #candidates: SharedCandidates;
  readonly #owner: Recovery;
  readonly #afterFailure: Backoff;
  readonly #afterRefusal: Backoff;
  readonly #nextCheck: Timer;
  readonly #nextRegather: Timer;
  readonly #work = new PendingWork();
  #running: AbortController | undefined;
  #checkedAt = Number.NEGATIVE_INFINITY;
  #replacedAt = Number.NEGATIVE_INFINITY;
  #regatheredAt = Number.NEGATIVE_INFINITY;
  #replacing = false;
  #failures = 0;
  /** The allocation must go though it works, because its server is shutting down. */
  #doomed = false;
  #credentialsAreFresh = false;
  #isReported = false;

  constructor(platform: Platform, candidates: SharedCandidates, owner: Recovery) {
    this.#platform = platform;
    this.#candidates = candidates;
    this.#owner = owner;
    this.#afterFailure = new Backoff(platform, 2000, 10_000);
    this.#afterRefusal = new Backoff(platform, 4000, 60_000);
    this.#nextCheck = new Timer(platform, () => {
      this.#credentialsAreFresh = false;
      this.#check();
    });
    this.#nextRegather = new Timer(platform, () => this.#regather('socket'));
    if (!owner.edge) this.#nextCheck.start(VERIFY_INTERVAL);
  }

  /** A peer is silent. That says nothing of the allocation, but is cause to ask its server. */
  suspect(): void {
    if (this.#running || this.#failures > 0) return;
    this.#checkAfter(this.#checkedAt + MIN_VERIFY_INTERVAL);
  }

  /** Something has changed that a check under way does not know of. */
  checkNow(): void {
    this.#afterFailure.reset();
    this.#check();
  }

  /** An edge has given new credentials. A question to the server that is under way needs none, and goes on. */
  credentialsRenewed({ replace }: { replace: boolean }): void {
    this.#doomed ||= replace;
    if (this.#doomed || !this.#running || this.#replacing) this.checkNow();
  }

  socketLost(kind: 'host' | 'relay'): void {
    if (kind === 'host')
      this.#nextRegather.start(this.#regatheredAt + MIN_REPLACE_INTERVAL - this.#platform.now());
    else if (!this.#running && this.#failures === 0)
      this.#checkAfter(this.#replacedAt + MIN_REPLACE_INTERVAL);
  }

  moved(): void {
    this.#regather('addresses');
    this.checkNow();
  }

  /** Until the next check. Resolves when what was under way has ended. */
  stop(): Promise<void> {
    this.#running?.abort();
    this.#running = undefined;
    this.#nextCheck.stop();
    this.#nextRegather.stop();
    return this.#work.settled();
  }

  #checkAfter(earliest: number): void {
    this.#nextCheck.start(earliest - this.#platform.now());
  }

  #regather(change: 'addresses' | 'socket'): void {
    this.#nextRegather.stop();
    this.#regatheredAt = this.#platform.now();
    this.#candidates.regather();
    this.#owner.candidatesChanged(change);
  }

  #check(): void {
    const running = new AbortController();
    this.#running?.abort();
    this.#running = running;
    this.#replacing = false;
    this.#nextCheck.stop();
    this.#checkedAt = this.#platform.now();
    this.#work.add(this.#verifyOrReplace(running.signal));
  }

  async #verifyOrReplace(signal: AbortSignal): Promise<void> {
    const candidates = this.#candidates;
    try {
      const works = !this.#doomed && (await candidates.verifyRelay(signal));
      signal.throwIfAborted();
      this.#replacing = !works;
      if (!works && (await candidates.replaceRelay(signal, this.#doomed))) {
        this.#doomed = false;
        this.#replacedAt = this.#platform.now();
        this.#owner.candidatesChanged('relay');
      }
      if (!signal.aborted) this.#handleSuccess();
    } catch (error) {
      if (!signal.aborted) this.#handleFailure(toIcefloeError(error, 'unreachable'));
    }
  }

  #handleSuccess(): void {
    this.#running = undefined;
    this.#failures = 0;
    this.#credentialsAreFresh = false;
    this.#afterFailure.reset();
    this.#afterRefusal.reset();
    this.#isReported = false;
    if (!this.#owner.edge) this.#nextCheck.start(VERIFY_INTERVAL);
  }

  #handleFailure(error: IcefloeError): void {
    // Without an edge, each try fetches its own credentials.
    const refused = this.#owner.edge !== undefined && error.code === 'unauthorized';
    this.#running = undefined;
    this.#nextCheck.start((refused ? this.#afterRefusal : this.#afterFailure).next());
    if (refused && !this.#credentialsAreFresh) {
      this.#credentialsAreFresh = true;
      this.#owner.edge?.renewCredentials();
    }
    this.#failures++;
    this.#isReported ||= this.#owner.reportRelayFailure(error, this.#failures);
  }
}
