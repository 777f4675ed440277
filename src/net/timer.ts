import { onAbort } from '../support/abort.ts';

import type { Clock } from './clock.ts';

/** A timer with one owner and one purpose: starting it again replaces the earlier time. */
export class Timer {
  readonly #clock: Clock;
  readonly #callback: () => void;
  #cancel: (() => void) | undefined;

  constructor(clock: Clock, callback: () => void) {
    this.#clock = clock;
    this.#callback = callback;
  }

  get running(): boolean {
    return this.#cancel !== undefined;
  }

  start(delay: number): void {
    this.#cancel?.();
    this.#cancel = this.#clock.setTimer(Math.max(0, delay), () => {
      this.#cancel = undefined;
      this.#callback();
    });
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}

/** Runs `work` with a signal that aborts with `timedOut()` after `delay`, or when `signal` does. */
export async function withDeadline<T>(
  { clock, delay, signal }: { clock: Clock; delay: number; signal?: AbortSignal },
  timedOut: () => Error,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const cancel = clock.setTimer(delay, () => controller.abort(timedOut()));
  const stopListening = onAbort(signal, () => controller.abort(signal?.reason));
  try {
    return await work(controller.signal);
  } finally {
    cancel();
    stopListening();
  }
}
