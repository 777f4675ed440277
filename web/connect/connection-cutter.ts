import type { Connection, Platform } from 'icefloe';

/** A platform whose connections can be cut, as if a cable were pulled out. */
export class Cable {
  readonly platform: Platform;
  /** Held weakly, because only a connection's owner hears of its end. */
  #connections: WeakRef<Connection>[] = [];
  #pluggedIn = true;

  constructor(inner: Platform) {
    this.platform = {
      ...inner,
      connect: async (target, signal) => {
        const connection = await inner.connect(target, signal);
        if (!this.#pluggedIn) {
          void connection.close();
          throw cutError();
        }
        this.#connections = [...this.#connections.filter((each) => each.deref()), new WeakRef(connection)];
        return connection;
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
    for (const connection of this.#connections.splice(0).flatMap((each) => each.deref() ?? [])) {
      const { onClose } = connection;
      connection.onClose = () => onClose(cutError());
      void connection.close();
    }
  }
}

function cutError(): Error {
  return new Error('The connection was cut.');
}
