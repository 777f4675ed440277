// Tells which of our generations the peer's parameters belong to.
import type { Clock } from '../../net/clock.ts';
import { type IceParameters, sameCredentials } from '../parameters.ts';

/**
 * `stale` parameters are of a generation that one side has left, and `current` ones of ours. `newer` ones
 * need a restart to `generation`, to which they belong unless the peer must restart once more.
 */
export type Verdict =
  | { readonly kind: 'stale' | 'current' }
  | { readonly kind: 'newer'; readonly generation: number; readonly belongs: boolean };

/** Our present generation, and the remote credentials that it has, if any. */
export interface Present {
  readonly generation: number;
  readonly remote: IceParameters | undefined;
  /** It has failed for good, so only a restart helps. */
  readonly ended: boolean;
}

const MAX_REMEMBERED = 64;
/** An answer that has not come this long after a restart was lost, or was merged with a later one. */
const ANSWER_TIME = 30_000;
/** After this many restarts in a row for a peer that never uses our answer, its next one counts as an echo. */
const MAX_UNCONFIRMED = 3;
/** Restarts that are further apart than this are not in a row. */
const ECHO_TIME = 120_000;
/** How long the peer's first parameters, which have no number, may lag behind later ones that do. */
const REORDER_TIME = 10_000;

/**
 * Where the application carries `generation`, both sides go to the highest. Without it, as in SDP, new
 * credentials are the answer to a restart of ours while one is unanswered, and the peer's own restart
 * otherwise. A check that names both sides' latest fragments proves that no answer is on its way, which
 * mends the count when a message was lost. Taking a restart for an answer costs nothing but our new
 * credentials, while the opposite mistake would echo for ever, so every doubt is settled that way.
 */
export class RemoteGenerations {
  readonly #clock: Clock;
  /** Oldest first. */
  #told: readonly IceParameters[] = [];
  #firstNumberedAt: number | undefined;
  #toldUnnumbered = false;
  /** The peer's first credentials count as an answer to our first. */
  #unanswered = 1;
  #unconfirmed = 0;
  #restartedAt = Number.NEGATIVE_INFINITY;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The credentials that signaling brought last. */
  get latest(): IceParameters | undefined {
    return this.#told.at(-1);
  }

  get awaitsAnswer(): boolean {
    return this.#unanswered > 0 && this.#sinceRestart < ANSWER_TIME;
  }

  find(usernameFragment: string): IceParameters | undefined {
    return this.#told.findLast((told) => told.usernameFragment === usernameFragment);
  }

  /** Changes nothing. `record` does, once the verdict is carried out. */
  judge(parameters: IceParameters, { generation: ours, remote, ended }: Present): Verdict {
    const theirs = parameters.generation;
    if (theirs !== undefined && theirs > ours) return { kind: 'newer', generation: theirs, belongs: true };
    if (remote && sameCredentials(remote, parameters)) return { kind: 'current' };
    const open = !remote || this.awaitsAnswer;
    if (theirs === undefined) {
      const sinceNumbered = this.#clock.now() - (this.#firstNumberedAt ?? Number.NEGATIVE_INFINITY);
      const isLateFirst = !this.#toldUnnumbered && sinceNumbered < REORDER_TIME;
      if (isLateFirst || this.#wasTold(parameters)) return { kind: 'stale' };
      const isEcho = this.#unconfirmed >= MAX_UNCONFIRMED && this.#sinceRestart < ECHO_TIME && !ended;
      return open || isEcho ? { kind: 'current' } : { kind: 'newer', generation: ours + 1, belongs: true };
    }
    if (theirs < ours || (remote && this.#wasTold(parameters))) return { kind: 'stale' };
    return open ? { kind: 'current' } : { kind: 'newer', generation: ours + 1, belongs: false };
  }

  record(parameters: IceParameters, verdict: Verdict): void {
    const numbered = parameters.generation !== undefined;
    const isNews = !this.#wasTold(parameters);
    if (isNews) this.#told = [...this.#told, parameters].slice(-MAX_REMEMBERED);
    if (parameters.generation) this.#firstNumberedAt ??= this.#clock.now();
    else this.#toldUnnumbered = true;
    if (verdict.kind === 'newer') {
      this.#unconfirmed = this.#sinceRestart < ECHO_TIME ? this.#unconfirmed + 1 : 1;
      const mayEcho = !numbered && (this.#unanswered > 0 || this.#unconfirmed >= MAX_UNCONFIRMED);
      this.#unanswered = mayEcho || !verdict.belongs ? 1 : 0;
      this.#restartedAt = this.#clock.now();
    } else if (verdict.kind === 'current') {
      if (isNews && this.#unconfirmed >= MAX_UNCONFIRMED) this.#unconfirmed = 0;
      if (numbered) this.#unanswered = 0;
      else if (isNews) this.#unanswered = Math.max(0, this.#unanswered - 1);
    }
  }

  /** We have restarted of our own accord. */
  expectAnswer(): void {
    this.#unanswered++;
    this.#restartedAt = this.#clock.now();
  }

  /** The peer has checked with our latest credentials and those that we hold for it. */
  confirm(): void {
    this.#unanswered = 0;
    this.#unconfirmed = 0;
  }

  #wasTold(parameters: IceParameters): boolean {
    return this.#told.some((told) => sameCredentials(told, parameters));
  }

  get #sinceRestart(): number {
    return this.#clock.now() - this.#restartedAt;
  }
}
