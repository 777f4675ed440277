// Staggered attempts of which the first success wins, as in Happy Eyeballs (RFC 8305).
import { onAbort } from '../support/abort.ts';
import { toError } from '../support/error.ts';
import { familyOf } from './address.ts';
import type { Clock } from './clock.ts';
import { Timer } from './timer.ts';

/** The head start of each attempt over the next (RFC 8305 §5). */
const ATTEMPT_DELAY = 250;

/** RFC 8305 §4: the families take turns, so that one that is broken delays the other by one attempt only. */
export function interleaveFamilies(addresses: readonly string[]): string[] {
  const preferred = addresses.filter((address) => familyOf(address) === familyOf(addresses[0] ?? ''));
  const others = addresses.filter((address) => !preferred.includes(address));
  return [
    ...preferred.flatMap((address, i) => [address, others[i] ?? []].flat()),
    ...others.slice(preferred.length),
  ];
}

export interface RaceOptions<Result> {
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** In order of preference. */
  readonly attempts: readonly ((signal: AbortSignal) => Promise<Result>)[];
  /** Takes a result that came too late. */
  readonly discard: (result: Result) => Promise<void>;
  /** In milliseconds. 250 unless set. */
  readonly headStart?: number;
  /** Which of two failures to report when all fail. The earlier one unless set. */
  readonly pickError?: (earlier: Error, later: Error) => Error;
}

/**
 * Starts each attempt when the one before has failed or had its head start, and gives the first
 * success. It settles only after the losers have let go of what they held.
 */
export function firstToSucceed<Result>(options: RaceOptions<Result>): Promise<Result> {
  const { clock, signal, discard, pickError = (earlier: Error): Error => earlier } = options;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const waiting = [...options.attempts];
    const running = new Set<AbortController>();
    let winner: { result: Result } | undefined;
    let failure: Error | undefined;

    const abortAll = (reason?: unknown): void => {
      waiting.length = 0;
      timer.stop();
      for (const controller of running) controller.abort(reason);
    };
    const startNext = async (): Promise<void> => {
      const attempt = waiting.shift();
      if (!attempt) return;
      const controller = new AbortController();
      running.add(controller);
      if (waiting.length > 0) timer.start(options.headStart ?? ATTEMPT_DELAY);
      else timer.stop();
      try {
        const result = await attempt(controller.signal);
        if (winner) await discard(result);
        else {
          winner = { result };
          running.delete(controller);
          abortAll();
        }
      } catch (error) {
        failure = failure ? pickError(failure, toError(error)) : toError(error);
        void startNext();
      }
      running.delete(controller);
      if (running.size > 0) return;
      stopListening();
      if (winner) resolve(winner.result);
      else reject(failure);
    };
    const timer = new Timer(clock, startNext);
    const stopListening = onAbort(signal, () => abortAll(signal.reason));
    void startNext();
  });
}
