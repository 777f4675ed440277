// Agrees with the peer on one data channel: offers or answers, restarts ICE, and replaces a connection that has closed.

import type { WebRtcState } from '../../../ice/reports/stats.ts';
import { isLoopbackHost } from '../../../net/address.ts';
import type { Platform } from '../../../net/platform.ts';
import { ignore } from '../../../net/socket.ts';
import { Timer } from '../../../net/timer.ts';
import { openConnection } from '../../../net/webrtc/connection-limit.ts';
import type { RtcPeerConnectionClass } from '../../../net/webrtc/rtc.ts';
import { parseServerUrl } from '../../../stun/server-url.ts';
import { TokenBucket } from '../../../support/token-bucket.ts';
import { DataChannel, type DataChannelHandlers } from './data-channel.ts';
import { decodeSignal, encodeSignal, type Signal } from './signals.ts';

export interface NegotiationOptions extends Pick<DataChannelHandlers, 'onOpen' | 'onMessage'> {
  readonly platform: Platform;
  readonly Connection: RtcPeerConnectionClass;
  readonly isOfferer: boolean;
  stunUrls(): readonly string[];
  /** May lose, repeat and reorder. */
  sendSignal(signal: Uint8Array): void;
  /** ICE is being restarted on the connection that there is. */
  onRestart(): void;
  /** The channel is gone or replaced, or the peer has stopped using it. */
  onLoss(): void;
}

/** An attempt sends its description again each second, and has failed after the last time. */
const RESEND_INTERVAL = 1000;
const ATTEMPT_TIME = 8000;
/** Each attempt has the browser gather anew and check the peer's addresses. */
const ATTEMPTS_PER_SECOND = 0.2;
const ATTEMPT_BURST = 3;
/**
 * A connection is replaced after so many restarts have failed, since werift asks no STUN server in a restart. That
 * comes sooner where the two ends have reached each other before.
 */
const MAX_RESTARTS = { beforeSuccess: 16, afterSuccess: 2 };
const SIGNALS_PER_SECOND = 10;
const SIGNAL_BURST = 40;
/** Firefox warns of more, and gathers more slowly. */
const MAX_STUN_URLS = 4;

export class Negotiation {
  /** Why there is no channel that works, whenever there is none. */
  state: WebRtcState = 'connecting';
  /** While false, no connection is made. */
  needed = true;
  readonly #options: NegotiationOptions;
  readonly #attempts = new TokenBucket(ATTEMPTS_PER_SECOND, ATTEMPT_BURST);
  readonly #signals = new TokenBucket(SIGNALS_PER_SECOND, SIGNAL_BURST);
  readonly #resend: Timer;
  #channel: DataChannel | undefined;
  #stopWatchingPage: () => void = ignore;
  #attempt = 0;
  #attemptEndsAt = 0;
  #connection = 0;
  #restartsLeft = 0;

  constructor(options: NegotiationOptions) {
    this.#options = options;
    this.#resend = new Timer(options.platform, () => {
      if (options.platform.now() >= this.#attemptEndsAt) {
        if (this.state !== 'silent') this.#fail('failed');
        return;
      }
      this.#resend.start(RESEND_INTERVAL);
      this.#describe();
    });
  }

  get channel(): DataChannel | undefined {
    return this.#channel;
  }

  /** Does nothing on the side that answers. */
  offer(): void {
    if (!this.#options.isOfferer || !this.#attempts.take(this.#options.platform.now())) return;
    const attempt = this.#attempt + 1;
    if (this.#restartsLeft-- <= 0) this.closeChannel();
    // One that was never answered serves again, and is new to the peer.
    this.#begin(attempt, this.#channel?.hasPeer ? this.#connection : attempt);
  }

  receive(bytes: Uint8Array): void {
    const { platform, isOfferer, onLoss } = this.#options;
    const signal = this.#signals.take(platform.now()) && decodeSignal(bytes);
    if (!signal) return;
    const { kind, attempt, connection } = signal;
    if (kind === 'description') {
      if (attempt > this.#attempt && !isOfferer && this.#attempts.take(platform.now()))
        this.#begin(attempt, connection, signal);
      else if (attempt === this.#attempt && !this.#channel) this.#refuse();
      if (attempt === this.#attempt) this.#channel?.accept(signal);
    } else if (connection >= this.#connection) {
      const state = kind === 'limit' ? 'peer-limit' : 'closed';
      if (kind === 'silent') onLoss();
      else if (this.#channel?.hasPeer) this.#lose(state);
      // The peer's word that it has closed its end is no news about why we have none.
      else if (this.#channel || connection > this.#connection) this.#fail(state);
    }
  }

  /** The channel works, so the peer has all that it needs. */
  succeed(): void {
    this.#resend.stop();
    this.#restartsLeft = MAX_RESTARTS.afterSuccess;
    this.state = 'silent';
  }

  send(kind: Signal['kind']): void {
    const { parameters = '', candidates = [] } = (kind === 'description' && this.#channel?.local) || {};
    this.#options.sendSignal(
      encodeSignal({ kind, attempt: this.#attempt, connection: this.#connection, parameters, candidates }),
    );
  }

  closeChannel(): void {
    this.#resend.stop();
    this.#stopWatchingPage();
    this.#stopWatchingPage = ignore;
    this.#channel?.close();
    this.#channel = undefined;
  }

  #begin(attempt: number, connection: number, offer?: Signal): void {
    const { platform, onRestart, onLoss } = this.#options;
    const isNew = offer ? connection !== this.#connection : !this.#channel;
    [this.#attempt, this.#connection] = [attempt, connection];
    if (isNew) this.#open();
    if (this.#channel) {
      this.#channel.negotiate(offer);
      this.#attemptEndsAt = platform.now() + ATTEMPT_TIME;
      this.#resend.start(RESEND_INTERVAL);
    } else this.#refuse();
    if (isNew) onLoss();
    else onRestart();
  }

  #open(): void {
    const { platform, Connection, stunUrls } = this.#options;
    this.closeChannel();
    this.#restartsLeft = MAX_RESTARTS.beforeSuccess;
    if (!this.needed) return;
    try {
      const urls = stunUrls().slice(0, MAX_STUN_URLS);
      const counted = openConnection(Connection, urls);
      this.state = counted ? 'connecting' : 'limit';
      if (!counted) return;
      const allowsLoopback = urls.some((url) => isLoopbackHost(parseServerUrl(url).host));
      this.#channel = new DataChannel(counted, allowsLoopback, {
        ...this.#options,
        onDescription: () => this.#describe(),
        onFailure: () => {
          this.send('closed');
          this.#lose('closed');
        },
      });
      // A page that is left gets no more time, and no browser keeps one for going back that has a connection open.
      this.#stopWatchingPage =
        platform.watchPage?.((event) => event === 'hide' && this.closeChannel()) ?? ignore;
    } catch {
      this.state = 'closed';
    }
  }

  #describe(): void {
    if (this.#channel?.local) this.send('description');
  }

  #refuse(): void {
    this.send(this.state === 'limit' ? 'limit' : 'closed');
  }

  /** A connection that does not work is kept for the next attempt, unless another peer may need its place. */
  #fail(state: WebRtcState): void {
    this.#resend.stop();
    this.state = state;
    if (this.#channel?.isCrowded) this.closeChannel();
  }

  #lose(state: WebRtcState): void {
    const wasRestarting = this.#resend.running && this.#attempt > this.#connection;
    this.closeChannel();
    this.state = state;
    this.#options.onLoss();
    // One of the two cannot restart ICE, or has lost its connection.
    if (wasRestarting) this.offer();
  }
}
