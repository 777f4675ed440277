// Gets a member back into its room, on any edge, and says so when an edge will not have it.

import { Backoff } from '../../net/backoff.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import { isRefusal } from '../signaling/refusals.ts';
import type { EdgeSubject } from './subjects.ts';

/** An edge that drops us sooner than this after its welcome is given ever longer pauses too. */
const STEADY_AFTER = 4000;

export class EdgeRecovery {
  readonly #platform: Platform;
  readonly #edge: EdgeSubject;
  readonly #report: (error: IcefloeError) => void;
  readonly #afterFailure: Backoff;
  readonly #afterRefusal: Backoff;
  readonly #retry: Timer;
  /** The codes of the refusals since the last welcome. */
  readonly #reported = new Set<string>();
  #attempt: Promise<void> | undefined;
  #welcomedAt = Number.NEGATIVE_INFINITY;

  constructor(platform: Platform, edge: EdgeSubject, report: (error: IcefloeError) => void) {
    this.#platform = platform;
    this.#edge = edge;
    this.#report = report;
    this.#afterFailure = new Backoff(platform, 250, 4000);
    this.#afterRefusal = new Backoff(platform, 2000, 30_000);
    this.#retry = new Timer(platform, () => this.rejoin());
  }

  welcomed(): void {
    this.stop();
    this.#welcomedAt = this.#platform.now();
    this.#afterRefusal.reset();
    this.#reported.clear();
  }

  /** The connection is gone, or its edge is shutting down. */
  lost(): void {
    if (this.#platform.now() - this.#welcomedAt > STEADY_AFTER) this.#afterFailure.reset();
    if (!this.#attempt) this.#retry.start(this.#afterFailure.next());
  }

  checkNow(): void {
    if (this.#edge.connected) this.#edge.ping();
    else this.rejoin();
  }

  /** For fresh TURN credentials. If we are trying to get in anyway, that will bring them. */
  renewCredentials(): void {
    if (!this.#rejoining) this.rejoin();
  }

  /** Joins once more, so that the edge tells everyone. If that fails, the present connection goes on serving. */
  announce(): void {
    if (!this.#rejoining) this.#edge.connect().catch(ignore);
  }

  /** Calls off an attempt that is under way, and tries until it works. */
  rejoin(): void {
    this.#retry.stop();
    const attempt = this.#edge.connect();
    this.#attempt = attempt;
    attempt.catch((error: unknown) => {
      if (attempt === this.#attempt) this.#handleFailure(toIcefloeError(error, 'unreachable'));
    });
  }

  stop(): void {
    this.#attempt = undefined;
    this.#retry.stop();
  }

  get #rejoining(): boolean {
    return this.#attempt !== undefined || this.#retry.running;
  }

  #handleFailure(error: IcefloeError): void {
    const refused = isRefusal(error);
    this.#attempt = undefined;
    this.#retry.start((refused ? this.#afterRefusal : this.#afterFailure).next());
    if (!refused || this.#reported.has(error.code)) return;
    this.#reported.add(error.code);
    this.#report(error);
  }
}
