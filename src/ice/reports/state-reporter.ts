import { IcefloeError } from '../../support/error.ts';
import type { Emit } from '../context.ts';
import type { Stream } from '../stream.ts';
import type { GatheringState, IceState } from './events.ts';

/** What the states of the streams add up to. A restart that has not worked yet leaves an agent `connected`. */
export function stateOf(streams: readonly Stream[]): IceState {
  if (streams.some(({ list, activeList }) => list.state === 'failed' && !activeList)) return 'failed';
  const activeLists = streams.map(({ activeList }) => activeList);
  if (streams.length === 0 || activeLists.includes(undefined)) {
    return streams.some(({ list }) => list.remote) ? 'checking' : 'new';
  }
  if (activeLists.some((list) => list?.components.some(({ validList }) => validList.doubtful)))
    return 'disconnected';
  return streams.every(({ state }) => state === 'completed') ? 'completed' : 'connected';
}

export function gatheringStateOf(streams: readonly Stream[]): GatheringState {
  const allAre = (state: GatheringState): boolean =>
    streams.every(({ list }) => list.components.every(({ locals }) => locals.state === state));
  return allAre('new') ? 'new' : allAre('complete') ? 'complete' : 'gathering';
}

interface Waiter {
  resolve(): void;
  reject(reason: Error): void;
}

/** Tells the application how the agent as a whole is doing. */
export class StateReporter {
  readonly #emit: Emit;
  readonly #streams: () => readonly Stream[];
  readonly #waiters: Waiter[] = [];
  #state: IceState = 'new';
  #gatheringState: GatheringState = 'new';
  #checksDone = false;

  constructor(emit: Emit, streams: () => readonly Stream[]) {
    this.#emit = emit;
    this.#streams = streams;
  }

  connected(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#state === 'closed') throw closedError();
      this.#waiters.push({ resolve, reject });
    });
  }

  /** Gathering has begun again, and its end is news even if it follows at once. */
  gatheringRestarted(): void {
    this.#gatheringState = 'new';
  }

  /** A listener may restart or close the agent, so each step looks at the streams anew. */
  report(): void {
    for (const step of [this.#reportGathering, this.#reportState, this.#reportChecks, this.#settle]) {
      if (this.#state !== 'closed') step.call(this, this.#streams());
    }
  }

  close(): void {
    this.#state = 'closed';
    for (const { reject } of this.#waiters.splice(0)) reject(closedError());
    queueMicrotask(() => this.#emit('state', 'closed'));
  }

  #reportGathering(streams: readonly Stream[]): void {
    const state = gatheringStateOf(streams);
    if (state === this.#gatheringState) return;
    this.#gatheringState = state;
    if (state === 'complete') this.#emit('candidate', null);
    this.#emit('gatheringstate', state);
  }

  #reportState(streams: readonly Stream[]): void {
    const state = stateOf(streams);
    if (state === this.#state) return;
    this.#state = state;
    this.#emit('state', state);
  }

  #reportChecks(streams: readonly Stream[]): void {
    const wasDone = this.#checksDone;
    this.#checksDone = streams.length > 0 && streams.every(({ state }) => state !== 'running');
    if (this.#checksDone && !wasDone) this.#emit('checksdone');
  }

  #settle(streams: readonly Stream[]): void {
    if (this.#waiters.length === 0) return;
    const failure = streams.find(({ list }) => list.failure)?.list.failure;
    if (failure) for (const { reject } of this.#waiters.splice(0)) reject(failure);
    else if (streams.length > 0 && streams.every(({ list }) => list.valid)) {
      for (const { resolve } of this.#waiters.splice(0)) resolve();
    } else for (const { list } of streams) list.limitWaiting();
  }
}

export function closedError(): IcefloeError {
  return new IcefloeError('closed', 'The agent is closed.');
}
