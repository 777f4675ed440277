// Lets all the transports of one program send together.

export interface Flushable {
  flush(): void;
}

/** What one batch of packets, or one step of the application, has caused leaves in one batch, whomever it is for. */
export class FlushGroup {
  readonly #batch: (work: () => void) => void;
  #due: Flushable[] = [];

  constructor(batch: (work: () => void) => void = (work) => work()) {
    this.#batch = batch;
  }

  /** It waits for two steps, so that the answers to all that has arrived carry its acknowledgements. */
  add(transport: Flushable): void {
    if (this.#due.push(transport) === 1) queueMicrotask(() => queueMicrotask(() => this.#flush()));
  }

  #flush(): void {
    const due = this.#due;
    this.#due = [];
    this.#batch(() => {
      for (const transport of due) transport.flush();
    });
  }
}
