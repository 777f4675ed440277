// Moves a page's allocation from its WebSocket to a data channel, and tries again whenever that has failed.
import { abilitiesOf } from '../../net/abilities.ts';
import { Backoff } from '../../net/backoff.ts';
import { UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer, withDeadline } from '../../net/timer.ts';
import { openConnection } from '../../net/webrtc/connection-limit.ts';
import type { RtcPeerConnectionClass } from '../../net/webrtc/rtc.ts';
import { abortable } from '../../support/abort.ts';
import { PageUdp } from '../extensions.ts';
import type { ServerLink } from './connect.ts';
import { EdgeChannel } from './edge-channel.ts';
import type { MobileClient } from './mobile-client.ts';
import { closedError, type TurnClient } from './turn-client.ts';

export interface UdpToEdgeOptions {
  readonly Connection: RtcPeerConnectionClass;
  /** The host in the WebSocket's URL. */
  readonly host: string;
  clientFor(link: ServerLink): TurnClient;
}

interface Attempt {
  readonly stop: AbortController;
  readonly channel: EdgeChannel;
  /** Once the channel is open. */
  client?: TurnClient;
  /** When the allocation moved there. */
  openedAt?: number;
}

/** Making a connection blocks a page for a moment, so the first messages get this long to pass. */
const FIRST_TRY_AFTER = 200;
const ATTEMPT_TIME = 8000;
/** Between tries. A network on which UDP has never worked is not likely to change. */
const PAUSES = { afterSuccess: [500, 30_000], withoutSuccess: [2000, 300_000] } as const;
/** A channel that has served this long is followed by the shortest pause again. */
const STEADY_AFTER = 10_000;

/** The class with which a page reaches its edge. Undefined in Node, which has UDP of its own, and in a worker. */
export function edgeConnectionClass(
  platform: Platform,
  given?: boolean | RtcPeerConnectionClass,
): RtcPeerConnectionClass | undefined {
  if (!abilitiesOf(platform).browserWebRtc) return undefined;
  return platform.rtcToEdge ?? (typeof given === 'function' ? given : platform.rtcPeerConnection?.());
}

/** Each try has a connection of its own, so it begins from the addresses that the page has then. */
export class UdpToEdge {
  readonly #mobile: MobileClient;
  readonly #options: UdpToEdgeOptions;
  readonly #nextTry: Timer;
  readonly #stopWatchingPage: () => void;
  #pauses: Backoff;
  #attempt: Attempt | undefined;
  #hasWorked = false;

  constructor(mobile: MobileClient, options: UdpToEdgeOptions) {
    const { platform } = mobile;
    this.#mobile = mobile;
    this.#options = options;
    this.#pauses = new Backoff(platform, ...PAUSES.withoutSuccess);
    this.#nextTry = new Timer(platform, () => void this.#try());
    this.#nextTry.start(FIRST_TRY_AFTER);
    this.#stopWatchingPage =
      platform.watchPage?.((event) => {
        // No browser keeps a page for going back that has a connection open. The other listeners may still send on it.
        if (event === 'hide') queueMicrotask(() => this.leave());
        else if (event === 'online' && !this.#attempt) this.#nextTry.start(0);
      }) ?? ignore;
  }

  /** Returns to the WebSocket until the next try. */
  leave(): void {
    const attempt = this.#attempt;
    if (!attempt) return;
    const { platform } = this.#mobile;
    const now = platform.now();
    this.#attempt = undefined;
    attempt.stop.abort();
    if (attempt.client) this.#mobile.leaveDataChannel(attempt.client);
    void attempt.channel.close();
    if (attempt.openedAt !== undefined && (!this.#hasWorked || now - attempt.openedAt > STEADY_AFTER)) {
      this.#hasWorked = true;
      this.#pauses = new Backoff(platform, ...PAUSES.afterSuccess);
    }
    this.#nextTry.start(this.#pauses.next());
  }

  /** A channel that carries the allocation is left for `MobileClient` to close, which may release it there. */
  stop(): void {
    if (this.#attempt?.openedAt === undefined) this.leave();
    this.#attempt = undefined;
    this.#nextTry.stop();
    this.#stopWatchingPage();
  }

  async #try(): Promise<void> {
    const mobile = this.#mobile;
    const { platform } = mobile;
    const channel = mobile.isConnected && this.#openChannel();
    if (!channel) return this.#nextTry.start(this.#pauses.next());
    const stop = new AbortController();
    const attempt: Attempt = { stop, channel };
    const leave = (): void => void (attempt === this.#attempt && this.leave());
    this.#attempt = attempt;
    channel.onClose = leave;
    await withDeadline(
      { clock: platform, delay: ATTEMPT_TIME, signal: stop.signal },
      closedError,
      async (signal) => {
        const exchange = async (fingerprint: string): Promise<readonly string[]> =>
          (await mobile.refresh(PageUdp.of(['offer', fingerprint]), { signal })).get(PageUdp) ?? [];
        await abortable(channel.connect(this.#options.host, exchange), signal);
        attempt.client = this.#options.clientFor({ socket: channel, server: UNKNOWN_ENDPOINT });
        const { onClose } = channel;
        channel.onClose = (reason) => {
          leave();
          onClose(reason);
        };
        await mobile.useDataChannel(attempt.client, signal);
        attempt.openedAt = platform.now();
      },
    ).catch(leave);
  }

  #openChannel(): EdgeChannel | undefined {
    try {
      const counted = openConnection(this.#options.Connection, []);
      return counted && new EdgeChannel(this.#mobile.platform, counted);
    } catch {
      return undefined;
    }
  }
}
