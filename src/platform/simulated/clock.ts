import type { Clock } from '../../net/clock.ts';

interface Event {
  readonly at: number;
  /** Keeps events of one moment in the order in which they were set. */
  readonly order: number;
  /** How many timers in a row, each set by the one before, have been as short as this one. */
  readonly shortRun: number;
  callback: (() => void) | undefined;
}

/** As on a real platform, timers that keep setting shorter ones than this are held to it. */
const MIN_REPEATED_DELAY = 1;
const MAX_SHORT_RUN = 1000;

/** Time that passes only when asked to. */
export class VirtualClock implements Clock {
  #now = 0;
  #order = 0;
  #shortRun = 0;
  /** A binary heap, earliest first. */
  readonly #events: Event[] = [];

  now(): number {
    return this.#now;
  }

  setTimer(delay: number, callback: () => void): () => void {
    const shortRun = delay >= MIN_REPEATED_DELAY ? 0 : this.#shortRun + 1;
    const at = this.#timeAfter(shortRun > MAX_SHORT_RUN ? MIN_REPEATED_DELAY : delay);
    const event: Event = { at, order: this.#order++, shortRun, callback };
    const events = this.#events;
    let index = events.length;
    for (
      let parent = events[(index - 1) >> 1];
      parent && before(event, parent);
      parent = events[(index - 1) >> 1]
    ) {
      events[index] = parent;
      index = (index - 1) >> 1;
    }
    events[index] = event;
    return () => {
      event.callback = undefined;
    };
  }

  /** Runs events until `duration` has passed or `done()` holds. Promises settle between any two events. */
  async advance(duration: number, done: () => boolean): Promise<void> {
    const end = this.#now + duration;
    await settlePromises();
    while (!done()) {
      const event = this.#events[0];
      if (!event || event.at > end) {
        this.#now = end;
        this.#shortRun = 0;
        return;
      }
      this.#removeFirst();
      if (!event.callback) continue;
      this.#now = event.at;
      this.#shortRun = event.shortRun;
      event.callback();
      await settlePromises();
    }
  }

  /** Any delay above zero moves the clock, even one that the addition would round away. */
  #timeAfter(delay: number): number {
    return delay > 0 ? Math.max(this.#now + delay, this.#now * (1 + Number.EPSILON)) : this.#now;
  }

  #removeFirst(): void {
    const events = this.#events;
    const last = events.pop();
    if (!last || events.length === 0) return;
    let index = 0;
    for (;;) {
      const left = events[2 * index + 1];
      const right = events[2 * index + 2];
      const child = left && right && before(right, left) ? right : left;
      if (!child || before(last, child)) break;
      events[index] = child;
      index = 2 * index + (child === left ? 1 : 2);
    }
    events[index] = last;
  }
}

function before(a: Event, b: Event): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order);
}

/** A new task begins only after every pending promise reaction has run. */
function settlePromises(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === 'function') {
      setImmediate(resolve);
      return;
    }
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}
