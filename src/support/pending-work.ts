// Lets `close()` wait for promises that nobody awaits where they start.

/** Collects work that nobody awaits where it starts, so that `close()` can wait for all of it. */
export class PendingWork {
  readonly #running = new Set<Promise<unknown>>();

  add(work: Promise<unknown>): void {
    const tracked = work.finally(() => this.#running.delete(tracked));
    this.#running.add(tracked);
  }

  /** Waits for what is running now, and not for what is added meanwhile. */
  async snapshot(): Promise<void> {
    await Promise.allSettled(this.#running);
  }

  async settled(): Promise<void> {
    while (this.#running.size > 0) await this.snapshot();
  }
}
