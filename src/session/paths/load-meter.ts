// Measures how our streams fare on the path that carries them.
import { FULL_PACKET } from '../../reliable/limits.ts';
import type { Progress } from '../../reliable/transport.ts';

/** Times are in milliseconds. All but `age` and `idleTime` are about the present backlog, and are 0 without one. */
export interface Load {
  /** How long the path has been measured. */
  readonly age: number;
  /** How long we have had more to send than the path took. */
  readonly backlogTime: number;
  /** How long we have had no such backlog. */
  readonly idleTime: number;
  /** Lately, in bytes per millisecond. */
  readonly rate: number;
  /** How often packets were lost lately, and how many arrived. What is lost together counts once. */
  readonly losses: number;
  readonly packets: number;
}

export const NO_LOAD: Load = { age: 0, backlogTime: 0, idleTime: 0, rate: 0, losses: 0, packets: 0 };

export const SAMPLE_INTERVAL = 250;
/** A backlog lasts through pauses shorter than this, as between the files of a folder. */
const LONGEST_PAUSE = 750;
const RATE_SAMPLES = 2000 / SAMPLE_INTERVAL;
const LOSS_SAMPLES = 8000 / SAMPLE_INTERVAL;

export class LoadMeter {
  #samples: (Progress & { readonly at: number })[] = [];
  #backlog: { readonly since: number; until: number } | undefined;
  readonly #startedAt: number;
  #now: number;

  constructor(now: number) {
    this.#startedAt = this.#now = now;
  }

  get load(): Load {
    const samples = this.#samples;
    const [first, recent, last] = [samples[0], samples.at(-1 - RATE_SAMPLES) ?? samples[0], samples.at(-1)];
    const idleTime = this.#now - (this.#backlog?.until ?? this.#startedAt);
    const age = this.#now - this.#startedAt;
    if (!this.#backlog || !first || !recent || !last || last.at === recent.at)
      return { ...NO_LOAD, age, idleTime };
    return {
      age,
      backlogTime: this.#backlog.until - this.#backlog.since,
      idleTime,
      rate: (last.delivered - recent.delivered) / (last.at - recent.at),
      losses: samples.filter(({ lost }, index) => lost > (samples[index - 1]?.lost ?? lost)).length,
      packets: (last.delivered - first.delivered) / FULL_PACKET,
    };
  }

  add(now: number, progress: Progress): void {
    this.#now = now;
    if (now - (this.#backlog?.until ?? Number.NEGATIVE_INFINITY) > LONGEST_PAUSE) {
      this.#samples = [];
      if (!progress.hasBacklog) return;
      this.#backlog = { since: now, until: now };
    }
    if (this.#backlog && progress.hasBacklog) this.#backlog.until = now;
    this.#samples = this.#samples.slice(-LOSS_SAMPLES).concat({ ...progress, at: now });
  }
}
