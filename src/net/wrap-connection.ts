import type { Connection } from './connection.ts';
import { ignore } from './socket.ts';

/** Each hook passes data on by calling `next`, and may change or drop it. Without one, data passes as it is. */
export interface ConnectionHooks {
  incoming?(data: Uint8Array, next: Connection['onData']): void;
  outgoing?(data: Uint8Array | string, next: Connection['write']): void;
}

/** Takes over the handlers of `inner`, and gives a connection whose data passes through the hooks. */
export function wrapConnection(inner: Connection, { incoming, outgoing }: ConnectionHooks): Connection {
  const deliver: Connection['onData'] = (data) => outer.onData(data);
  const write: Connection['write'] = (data) => inner.write(data);
  const outer: Connection = {
    local: inner.local,
    remote: inner.remote,
    get queued() {
      return inner.queued;
    },
    write: outgoing ? (data) => outgoing(data, write) : write,
    close: () => inner.close(),
    onData: ignore,
    onClose: ignore,
  };
  inner.onData = incoming ? (data) => incoming(data, deliver) : deliver;
  inner.onClose = (reason) => outer.onClose(reason);
  return outer;
}
