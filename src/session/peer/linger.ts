// After `close()`, waits for what was sent to arrive, for as long as that makes progress.
import type { Clock } from '../../net/clock.ts';
import { ignore } from '../../net/socket.ts';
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
  const message = `The peer ${id} did not accept any data for ${inSeconds(LINGER_TIME)}, so the last messages may not have reached it.`;
  return new IcefloeError('undelivered', message);
}

export class Linger {
  /** Resolves on `stop()`. */
  readonly ended: Promise<void>;
  stop: () => void = ignore;

  /** Calls `done` in a later step, when all has arrived or nothing more does. */
  constructor(clock: Clock, delivery: Delivery, done: () => void) {
    let { progress } = delivery;
    let progressAt = clock.now();
    const timer = new Timer(clock, () => {
      if (delivery.progress > progress) [progress, progressAt] = [delivery.progress, clock.now()];
      if (delivery.isDelivering && clock.now() < progressAt + LINGER_TIME) timer.start(LOOK_INTERVAL);
      else done();
    });
    timer.start(0);
    this.ended = new Promise((resolve) => {
      this.stop = () => resolve(timer.stop());
    });
  }
}
