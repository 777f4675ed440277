// After `close()`, waits for what was sent to arrive, for as long as that makes progress.
import type { Clock } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';

/** How long a closing peer may take nothing. It outlasts the restart of an edge. */
export const LINGER_TIME = 10_000;
const LOOK_INTERVAL = 10;

export interface Delivery {
  readonly isDelivering: boolean;
  /** Grows whenever something arrives. */
  readonly progress: number;
}

export function undeliveredError(id: string): IcefloeError {
  const message = `The peer ${id} took nothing for ${inSeconds(LINGER_TIME)}, so the last values may not have reached it.`;
  return new IcefloeError('undelivered', message);
}

/** Calls `done` once, in a later step, unless the function that it returns has been called. */
export function linger(clock: Clock, delivery: Delivery, done: () => void): () => void {
  let { progress } = delivery;
  let progressAt = clock.now();
  const timer = new Timer(clock, () => {
    if (delivery.progress > progress) [progress, progressAt] = [delivery.progress, clock.now()];
    if (delivery.isDelivering && clock.now() < progressAt + LINGER_TIME) timer.start(LOOK_INTERVAL);
    else done();
  });
  timer.start(0);
  return () => timer.stop();
}
