// Gets a member back into its room, on any edge, and says so when an edge will not have it.
import { Backoff } from '../../net/backoff.ts';
import { randomBetween } from '../../net/random.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import type { SignalingClient } from '../signaling/client.ts';
import { isRefusal } from '../signaling/refusals.ts';
import type { RecoveryOptions } from './recovery.ts';

/** An edge that drops us sooner than this after its welcome is given ever longer pauses too. */
const STEADY_AFTER = 4000;
/** An edge loses all its members at once, so even their first tries are spread out. */
const FIRST_TRY = { earliest: 100, latest: 1500 };

export class EdgeRecovery {
  readonly #edge: SignalingClient;
  readonly #options: RecoveryOptions;
  readonly #afterFailure: Backoff;
  readonly #afterRefusal: Backoff;
  readonly #retry: Timer;
  /** The codes of the refusals since the last welcome. */
  readonly #reported = new Set<string>();
  #attempt: Promise<void> | undefined;
  #isDismissed = false;
  /** Undefined from the loss of a connection until the next welcome. */
  #welcomedAt: number | undefined;

  constructor(options: RecoveryOptions, edge: SignalingClient) {
    const { platform } = options;
    this.#edge = edge;
    this.#options = options;
    this.#afterFailure = new Backoff(platform, 1000, 4000);
    this.#afterRefusal = new Backoff(platform, 2000, 30_000);
    this.#retry = new Timer(platform, () => this.rejoin('The edge has not let us back in yet.'));
  }

  welcomed(): void {
    this.stop();
    this.#welcomedAt = this.#options.platform.now();
    this.#afterRefusal.reset();
    this.#reported.clear();
  }

  /** The connection is gone, a try for another has failed, or the edge is shutting down. */
  lost(): void {
    const now = this.#options.platform.now();
    const wasSteady = now - (this.#welcomedAt ?? now) > STEADY_AFTER;
    this.#welcomedAt = undefined;
    if (wasSteady) this.#afterFailure.reset();
    if (this.#rejoining) return;
    const { earliest, latest } = FIRST_TRY;
    this.#retry.start(
      wasSteady ? randomBetween(this.#options.platform, earliest, latest) : this.#afterFailure.next(),
    );
  }

  checkNow(): void {
    if (this.#edge.connected) this.#edge.ping();
    else this.rejoin('The network may have come back.');
  }

  /** For fresh TURN credentials. If we are trying to get in anyway, that will bring them. */
  renewCredentials(): void {
    if (!this.#rejoining) this.rejoin('The relay has refused our credentials.');
  }

  /** Joins once more, so that the edge tells everyone. If that fails, the present connection goes on serving. */
  announce(): void {
    if (!this.#rejoining) this.#edge.connect().catch(ignore);
  }

  /** Calls off an attempt that is under way, and tries until it works. */
  rejoin(reason: string): void {
    if (this.#isDismissed) return;
    this.#options.decide('rejoin', undefined, reason);
    this.#retry.stop();
    const attempt = this.#edge.connect();
    this.#attempt = attempt;
    attempt.catch((error: unknown) => {
      if (attempt === this.#attempt) this.#handleFailure(toIcefloeError(error, 'unreachable'));
    });
  }

  /** We must not come back. */
  dismiss(): void {
    this.#isDismissed = true;
    this.stop();
  }

  stop(): void {
    this.#attempt = undefined;
    this.#retry.stop();
  }

  /** Or there is no point in it. */
  get #rejoining(): boolean {
    return this.#isDismissed || this.#attempt !== undefined || this.#retry.running;
  }

  #handleFailure(error: IcefloeError): void {
    const refused = isRefusal(error);
    this.#attempt = undefined;
    this.#retry.start((refused ? this.#afterRefusal : this.#afterFailure).next());
    if (!refused || this.#reported.has(error.code)) return;
    this.#reported.add(error.code);
    this.#options.report(error);
  }
}
