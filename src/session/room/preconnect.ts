// Opens a page's TURN WebSocket ahead of need, while the join is still under way.
import type { Connection } from '../../net/connection.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { WEBSOCKET_PROTOCOL } from '../../turn/protocol.ts';

/** A page's WebSocket for TURN, opened beside the one for signaling so that their handshakes overlap. */
export class Preconnect {
  readonly #platform: Platform;
  readonly #url: string;
  readonly #stop = new AbortController();
  #opening: Promise<Connection | undefined> | undefined;

  constructor(platform: Platform, url: string) {
    this.#platform = platform;
    this.#url = url;
    const target = { transport: 'websocket', url, protocol: WEBSOCKET_PROTOCOL } as const;
    this.#opening = platform.connect(target, this.#stop.signal).then(
      (connection) => {
        connection.onClose = () => this.#stop.abort();
        return connection;
      },
      () => undefined,
    );
  }

  /** The platform's own, but the first call for our URL gets the early connection, if that has worked. */
  readonly connect: Platform['connect'] = async (target, signal) => {
    const opening = target.transport === 'websocket' && target.url === this.#url ? this.#take() : undefined;
    const stopListening = opening ? onAbort(signal, () => this.#stop.abort()) : ignore;
    const early = await opening;
    stopListening();
    if (early && !this.#stop.signal.aborted) return early;
    await early?.close();
    return this.#platform.connect(target, signal);
  };

  /** Closes the connection unless it was taken. */
  async close(): Promise<void> {
    const opening = this.#take();
    if (opening) this.#stop.abort();
    await (await opening)?.close();
  }

  #take(): Promise<Connection | undefined> | undefined {
    const opening = this.#opening;
    this.#opening = undefined;
    return opening;
  }
}
