// Stages the outage behind the button "Cut the connection".
import type { Connection, Platform } from 'icefloe';

/** A platform whose connections can be cut, as if a cable were pulled out. */
export class ConnectionCutter {
  readonly platform: Platform;
  /** Held weakly, because only a connection's owner hears of its end. */
  #connections: WeakRef<Connection>[] = [];
  #online = true;

  constructor(inner: Platform) {
    this.platform = {
      ...inner,
      connect: async (target, signal) => {
        const connection = await inner.connect(target, signal);
        if (!this.#online) {
          void connection.close();
          throw cutError();
        }
        this.#connections = [...this.#connections.filter((each) => each.deref()), new WeakRef(connection)];
        return connection;
      },
    };
  }

  get online(): boolean {
    return this.#online;
  }

  /** Breaks every connection, and lets no new one through for a while. */
  cut(milliseconds: number): void {
    if (!this.#online) return;
    this.#online = false;
    setTimeout(() => {
      this.#online = true;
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
