import { onAbort } from '../support/abort.ts';
import { toError } from '../support/error.ts';
import type { Clock } from './platform.ts';
import { Timer } from './timer.ts';

/** The head start of each attempt over the next (RFC 8305 §5). */
const HEAD_START = 250;

export interface Race<Result> {
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** In order of preference. */
  readonly attempts: readonly ((signal: AbortSignal) => Promise<Result>)[];
  /** Takes a result that came too late. */
  readonly discard: (result: Result) => Promise<void>;
  /** Which of two failures to report when all fail. The earlier one unless set. */
  readonly moreTelling?: (earlier: Error, later: Error) => Error;
}

/**
 * Starts each attempt when the one before has failed or had its head start, and gives the first
 * success. It settles only after the losers have let go of what they held.
 */
export function firstToSucceed<Result>(race: Race<Result>): Promise<Result> {
  const { clock, signal, discard, moreTelling = (earlier: Error): Error => earlier } = race;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const waiting = [...race.attempts];
    const running = new Set<AbortController>();
    let winner: { result: Result } | undefined;
    let failure: Error | undefined;

    const callOff = (reason?: unknown): void => {
      waiting.length = 0;
      timer.stop();
      for (const controller of running) controller.abort(reason);
    };
    const startNext = async (): Promise<void> => {
      const attempt = waiting.shift();
      if (!attempt) return;
      const controller = new AbortController();
      running.add(controller);
      if (waiting.length > 0) timer.start(HEAD_START);
      else timer.stop();
      try {
        const result = await attempt(controller.signal);
        if (winner) await discard(result);
        else {
          winner = { result };
          running.delete(controller);
          callOff();
        }
      } catch (error) {
        failure = failure ? moreTelling(failure, toError(error)) : toError(error);
        void startNext();
      }
      running.delete(controller);
      if (running.size > 0) return;
      stopListening();
      if (winner) resolve(winner.result);
      else reject(failure);
    };
    const timer = new Timer(clock, startNext);
    const stopListening = onAbort(signal, () => callOff(signal.reason));
    void startNext();
  });
}
