import type { EdgeContext } from './context.ts';

/** Refuses newcomers, and closes the edge when the last client has gone, or at a deadline. */
export class Drain {
  readonly #context: EdgeContext;
  readonly #close: () => Promise<void>;
  readonly #cancels: (() => void)[] = [];
  #over: Promise<void> | undefined;
  #end: () => void = () => {};
  #stopped = false;

  constructor(context: EdgeContext, close: () => Promise<void>) {
    this.#context = context;
    this.#close = close;
  }

  start(drainTime: number): Promise<void> {
    if (this.#stopped) return this.#close();
    const { platform, turn, hub, log } = this.#context;
    this.#context.draining = true;
    this.#over ??= new Promise<void>((resolve) => {
      this.#end = resolve;
      void Promise.all([turn.drain(), hub.drain()]).then(() => resolve());
    }).then(this.#close);
    log.info({ allocations: turn.allocationCount, members: hub.members, drainTime }, 'Draining');
    if (Number.isFinite(drainTime)) this.#cancels.push(platform.setTimer(drainTime, this.#end));
    return this.#over;
  }

  /** For when the edge closes. */
  stop(): void {
    this.#stopped = true;
    for (const cancel of this.#cancels) cancel();
    this.#end();
  }
}
