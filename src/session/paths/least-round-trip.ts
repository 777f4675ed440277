// The round trip of a path without the wait in its queues.

/** So many answers in a row on a quiet link raise it. Those that come together, as after a pause, count once. */
const SAMPLES = 3;
const MIN_INTERVAL = 1000;

/** A link's own streams fill queues, so while they run, a sample can only lower it. */
export class LeastRoundTrip {
  #samples: number[] = [];
  #traffic = 0;
  #addedAt = 0;

  /** In milliseconds. */
  get value(): number | undefined {
    return this.#samples.length > 0 ? Math.min(...this.#samples) : undefined;
  }

  /** `traffic` is any count that grows while streams run. */
  add(sample: number | undefined, now: number, traffic: number): void {
    const isQuiet = traffic === this.#traffic && now - this.#addedAt >= MIN_INTERVAL;
    this.#traffic = traffic;
    if (sample === undefined || (!isQuiet && sample >= (this.value ?? Number.POSITIVE_INFINITY))) return;
    this.#samples = this.#samples.slice(1 - SAMPLES).concat(sample);
    this.#addedAt = now;
  }

  reset(): void {
    this.#samples = [];
  }
}
