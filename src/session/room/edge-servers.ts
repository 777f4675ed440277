// The STUN and TURN servers that a member's edge has named, and whether their credentials are still good.
import type { Platform } from '../../net/platform.ts';
import { withDeadline } from '../../net/timer.ts';
import { abortable } from '../../support/abort.ts';
import { type Deferred, deferred } from '../../support/deferred.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { SignalingClient } from '../signaling/client.ts';
import { turnWebSocketsOf } from '../signaling/edge-url.ts';
import type { EdgeIceServer } from '../signaling/messages.ts';
import type { RoomIceServer } from './room.ts';

const ANSWER_TIME = 10_000;
/** The edge is asked no more often than this. */
const CONFIRMED_FOR = 1000;

/**
 * An edge renews the credentials of a member that it is connected to, and one that has restarted may refuse the old
 * ones. So they are known to be good only just after a welcome or a pong, and no clock has to agree with the edge's.
 */
export class EdgeServers {
  latest: readonly EdgeIceServer[] = [];
  readonly #platform: Platform;
  readonly #edge: SignalingClient;
  /** On the calendar's clock, which also runs while the machine sleeps. */
  #confirmedAt = 0;
  #confirmation: Deferred<void> | undefined;

  constructor(platform: Platform, edge: SignalingClient) {
    this.#platform = platform;
    this.#edge = edge;
  }

  get forRoom(): RoomIceServer[] {
    return this.latest.map((server) => {
      const [webSocketUrl] = turnWebSocketsOf(this.#edge.url, server.webSocketUrl);
      return { ...server, urls: [server.urls].flat(), ...(webSocketUrl && { webSocketUrl }) };
    });
  }

  /** A welcome or a pong has come. */
  confirm(): void {
    this.#confirmedAt = this.#platform.unixTime();
    this.#confirmation?.resolve();
    this.#confirmation = undefined;
  }

  async confirmed(signal: AbortSignal): Promise<readonly EdgeIceServer[]> {
    const age = Math.abs(this.#platform.unixTime() - this.#confirmedAt);
    if (this.#edge.connected && age < CONFIRMED_FOR) return this.latest;
    this.#confirmation ??= deferred();
    const { promise } = this.#confirmation;
    this.#edge.ping();
    const message = `${this.#edge.url} did not answer in ${inSeconds(ANSWER_TIME)}, so there are no credentials for its relay.`;
    await withDeadline(
      { clock: this.#platform, delay: ANSWER_TIME, signal },
      () => new IcefloeError('timeout', message),
      (own) => abortable(promise, own),
    );
    return this.latest;
  }
}
