import type { Connection, Platform } from 'icefloe';

/** A platform whose connections can be cut, as if a cable were pulled out. */
export class Cable {
  readonly platform: Platform;
  readonly #breakers = new Set<() => void>();
  #pluggedIn = true;

  constructor(inner: Platform) {
    this.platform = {
      ...inner,
      connect: async (target, signal) => {
        const connection = await inner.connect(target, signal);
        if (this.#pluggedIn) return this.#breakable(connection);
        void connection.close();
        throw cutError();
      },
    };
  }

  get pluggedIn(): boolean {
    return this.#pluggedIn;
  }

  /** Breaks every connection, and lets no new one through for a while. */
  cut(milliseconds: number): void {
    if (!this.#pluggedIn) return;
    this.#pluggedIn = false;
    setTimeout(() => {
      this.#pluggedIn = true;
    }, milliseconds);
    for (const breakIt of [...this.#breakers]) breakIt();
  }

  #breakable(inner: Connection): Connection {
    const outer: Connection = {
      local: inner.local,
      remote: inner.remote,
      get queued() {
        return inner.queued;
      },
      write: (data) => inner.write(data),
      close: () => inner.close(),
      onData: () => {},
      onClose: () => {},
    };
    const breakIt = (): void => void inner.close();
    this.#breakers.add(breakIt);
    inner.onData = (data) => outer.onData(data);
    inner.onClose = (reason) => {
      this.#breakers.delete(breakIt);
      outer.onClose(this.#pluggedIn ? reason : cutError());
    };
    return outer;
  }
}

function cutError(): Error {
  return new Error('The connection was cut.');
}
