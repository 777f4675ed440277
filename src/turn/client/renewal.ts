// Refreshes an allocation, a permission or a channel before it expires.
import type { Clock } from '../../net/clock.ts';
import { Timer } from '../../net/timer.ts';
import { ServerError } from '../../stun/server-error.ts';
import { toError } from '../../support/error.ts';

/** The pause after a renewal that failed for a reason that may pass. */
const RETRY_PAUSE = 2000;

export interface Renewable {
  /** Asks the server, and gives the lifetime that it granted. */
  renew(): Promise<number>;
  /** Asked when a renewal is due. False lets the grant lapse. */
  wanted?(): boolean;
  /** The server refused, or did not answer before the grant ran out. */
  lost(reason: Error): void;
}

/** Keeps something that a server granted for a time: an allocation, a permission or a channel. */
export class Renewal {
  readonly #clock: Clock;
  readonly #margin: number;
  readonly #subject: Renewable;
  readonly #timer: Timer;
  #expiresAt = 0;
  #renewing = false;
  #stopped = false;

  constructor(clock: Clock, margin: number, subject: Renewable) {
    this.#clock = clock;
    this.#margin = margin;
    this.#subject = subject;
    this.#timer = new Timer(clock, () => {
      if (subject.wanted?.() ?? true) void this.renewNow();
    });
  }

  /** Renews `margin` ahead of expiry, but not before half the lifetime has passed. */
  granted(lifetime: number): void {
    if (this.#stopped) return;
    this.#expiresAt = this.#clock.now() + lifetime;
    this.#timer.start(Math.max(lifetime - this.#margin, lifetime / 2));
  }

  /** One request at a time: of two, one could give the grant up and the other then keep renewing it. */
  async renewNow(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    this.#timer.stop();
    try {
      this.granted(await this.#subject.renew());
    } catch (error) {
      if (this.#stopped) return;
      if (isFinalRefusal(error) || this.#clock.now() + RETRY_PAUSE >= this.#expiresAt)
        this.#subject.lost(toError(error));
      else this.#timer.start(RETRY_PAUSE);
    } finally {
      this.#renewing = false;
    }
  }

  /** For a grant that was lost and is still needed. A server that has refused is left alone for `afterRefusal`. */
  retry(reason: Error, afterRefusal: number): void {
    if (!this.#stopped) this.#timer.start(reason instanceof ServerError ? afterRefusal : RETRY_PAUSE);
  }

  stop(): void {
    this.#stopped = true;
    this.#timer.stop();
  }
}

/** A server that refuses so will not grant the same request a moment later. An unsigned refusal may be forged. */
export function isFinalRefusal(error: unknown): error is ServerError {
  return error instanceof ServerError && error.status < 500 && error.code !== 'unauthentic-response';
}

/** Makes a function that gives something up safe to call twice. */
export function once(release: () => void): () => void {
  let released = false;
  return () => {
    if (released) return;
    released = true;
    release();
  };
}
