import { invalidArgument } from './error.ts';

type Listener<Arguments extends unknown[]> = (...args: Arguments) => void;

/** A listener that throws is reported as uncaught, and disturbs neither us nor the next. */
export function callListener<Arguments extends unknown[]>(
  listener: Listener<Arguments>,
  args: Arguments,
): void {
  try {
    listener(...args);
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

/** Typed events. */
export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  /** Each list is replaced, never changed, so it can be walked while listeners come and go. */
  readonly #listeners: { [Name in keyof Events]?: readonly Listener<Events[Name]>[] } = {};
  /** The events that wait, with their names in the order in which they began to. Most emitters never have any. */
  #held: { [Name in keyof Events]?: Events[Name][] } | undefined;

  /** Returns the function that unsubscribes. */
  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>): () => void {
    if (typeof listener !== 'function') throw invalidArgument('A listener must be a function.');
    let subscribed = true;
    const guarded: Listener<Events[Name]> = (...args) => {
      if (subscribed) callListener(listener, args);
    };
    this.#listeners[name] = this.#listeners[name]?.concat(guarded) ?? [guarded];
    if (this.#held?.[name]) queueMicrotask(() => this.#release());
    return () => {
      subscribed = false;
      this.#listeners[name] = this.#listeners[name]?.filter((other) => other !== guarded);
    };
  }

  protected emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    const listeners = this.#listeners[name];
    if (listeners) for (const listener of listeners) listener(...args);
  }

  /** Emits once the present step is over, so that listeners never run inside a change of state. */
  protected emitSoon<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    queueMicrotask(() => this.emit(name, ...args));
  }

  /** Like `emit`, but keeps the first `limit` events that come before the first listener does. */
  protected emitOrHold<Name extends keyof Events>(name: Name, limit: number, ...args: Events[Name]): void {
    if (this.#listeners[name]) {
      if (this.#held) this.#release();
      this.emit(name, ...args);
      return;
    }
    this.#held ??= {};
    const held = this.#held[name] ?? [];
    this.#held[name] = held;
    if (held.length < limit) held.push(args);
  }

  /** @internal */
  protected hasListener(name: keyof Events): boolean {
    return Boolean(this.#listeners[name]?.length);
  }

  /** @internal Whether `emitOrHold` would now give such an event to a listener, or keep it for one. */
  protected wouldDeliver(name: keyof Events, limit: number): boolean {
    return this.hasListener(name) || (this.#held?.[name]?.length ?? 0) < limit;
  }

  /** @internal */
  protected isHolding(name: keyof Events): boolean {
    return this.#held?.[name] !== undefined;
  }

  /** @internal Replaces the events that wait for a listener. */
  protected reviseHeld<Name extends keyof Events>(
    name: Name,
    revise: (held: Events[Name][]) => Events[Name][],
  ): void {
    const all = this.#held;
    if (all?.[name]) all[name] = revise(all[name]);
  }

  #release(): void {
    const all = this.#held;
    for (const name in all) {
      if (!this.#listeners[name]) continue;
      const held = all[name] ?? [];
      delete all[name];
      for (const args of held) this.emit(name, ...args);
    }
  }
}

/** For an object whose events the parts beside it emit. */
export class OpenEmitter<Events extends Record<keyof Events, unknown[]>> extends Emitter<Events> {
  override emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    super.emit(name, ...args);
  }

  override hasListener(name: keyof Events): boolean {
    return super.hasListener(name);
  }
}

/** How many messages, errors or trace entries wait for an application's first listener. */
export const HELD_EVENTS = 256;
