// Opens a page's TURN WebSocket ahead of need, while the join is still under way.
import { type TraceListener, tracerFor } from '../../ice/reports/trace.ts';
import type { Connection } from '../../net/connection.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { fetchChallenge } from '../../turn/client/early-challenge.ts';
import { WEBSOCKET_PROTOCOL } from '../../turn/protocol.ts';

/**
 * A page's WebSocket for TURN, opened beside the one for signaling so that their handshakes overlap.
 * The server's challenge is fetched while the join is in flight.
 */
export class Preconnect {
  readonly #platform: Platform;
  readonly #url: string;
  readonly #stop = new AbortController();
  #opening: Promise<Connection | undefined> | undefined;

  constructor(platform: Platform, url: string, trace: TraceListener) {
    this.#platform = platform;
    this.#url = url;
    this.#opening = this.#open(trace).catch(() => undefined);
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

  async #open(listener: TraceListener): Promise<Connection> {
    const [platform, url, { signal }] = [this.#platform, this.#url, this.#stop];
    const connection = await platform.connect(
      { transport: 'websocket', url, protocol: WEBSOCKET_PROTOCOL },
      signal,
    );
    const giveUp = (): void => this.#stop.abort();
    const trace = tracerFor(platform, url, listener);
    await fetchChallenge(platform, connection, { trace, signal, onClose: giveUp }).catch(giveUp);
    return connection;
  }

  #take(): Promise<Connection | undefined> | undefined {
    const opening = this.#opening;
    this.#opening = undefined;
    return opening;
  }
}
