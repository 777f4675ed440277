// Lets `close()` wait for promises that nobody awaits where they start.

/** Collects work that nobody awaits where it starts, so that `close()` can wait for all of it. */
export class PendingWork {
  #running: Set<Promise<unknown>> | undefined;

  add(work: Promise<unknown>): void {
    const tracked = work.finally(() => {
      if (this.#running?.delete(tracked) && this.#running.size === 0) this.#running = undefined;
    });
    this.#running ??= new Set();
    this.#running.add(tracked);
  }

  /** Waits for what is running now, and not for what is added meanwhile. */
  async snapshot(): Promise<void> {
    await Promise.allSettled(this.#running ?? []);
  }

  async settled(): Promise<void> {
    while (this.#running) await this.snapshot();
  }
}
