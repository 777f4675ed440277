import { type Endpoint, EndpointMap, formatEndpoint } from '../../net/endpoint.ts';
import { ChannelNumber, XorPeerAddress } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import { ServerError } from '../../stun/server-error.ts';
import { deferred } from '../../support/deferred.ts';
import { IcefloeError } from '../../support/error.ts';
import { CHANNEL_LIFETIME, CHANNEL_QUARANTINE, FIRST_CHANNEL, LAST_CHANNEL } from '../protocol.ts';
import type { MobileClient } from './mobile-client.ts';
import { isFinalRefusal, once, Renewal } from './renewal.ts';

/** After a refusal, data goes by indication for this long before a channel is asked for again. */
const RETRY_AFTER_REFUSAL = 60_000;

type ChannelState =
  | { kind: 'idle'; retryAt: number }
  | { kind: 'binding' | 'bound'; renewal: Renewal; outcome: Promise<Error | undefined> };

/** A peer keeps its number while idle too: the server may have bound it though we heard no reply. */
interface Channel {
  readonly number: number;
  readonly peer: Endpoint;
  state: ChannelState;
  /** When no binding that the server may hold can stand in the way of another peer. */
  freeAt: number;
  /** Whether data has passed since the last renewal. That alone keeps a channel that nobody holds. */
  used: boolean;
}

/** The channels of an allocation (RFC 8656 §12). */
export class Channels {
  readonly #client: MobileClient;
  readonly #margin: number;
  readonly #byNumber = new Map<number, Channel>();
  readonly #byPeer = new EndpointMap<Channel>();
  readonly #holds = new EndpointMap<number>();
  /** When every number was last found to be in use. */
  #exhaustedAt = Number.NEGATIVE_INFINITY;

  constructor(client: MobileClient, margin: number) {
    this.#client = client;
    this.#margin = margin;
  }

  /** Keeps the peer's channel, now or once it has one, until the result is called. */
  hold(peer: Endpoint): () => void {
    this.#holds.set(peer, (this.#holds.get(peer) ?? 0) + 1);
    return once(() => {
      const left = (this.#holds.get(peer) ?? 1) - 1;
      if (left > 0) {
        this.#holds.set(peer, left);
        return;
      }
      this.#holds.delete(peer);
      const channel = this.#byPeer.get(peer);
      if (channel) this.#stopRenewing(channel);
    });
  }

  isHeld(peer: Endpoint): boolean {
    return this.#holds.get(peer) !== undefined;
  }

  /** The number to send with, once the server has confirmed it. */
  numberFor(peer: Endpoint): number | undefined {
    const channel = this.#byPeer.get(peer);
    if (channel?.state.kind !== 'bound') return undefined;
    channel.used = true;
    return channel.number;
  }

  /** Known from the request on, because the server's data can overtake its response. */
  peerOf(number: number): Endpoint | undefined {
    const channel = this.#byNumber.get(number);
    if (channel) channel.used = true;
    return channel?.peer;
  }

  /** Binds a channel unless there is one, or the server has just refused it. */
  bindIfIdle(peer: Endpoint): void {
    const state = this.#byPeer.get(peer)?.state;
    if (state && state.kind !== 'idle') return;
    const retryAt = state ? state.retryAt : this.#exhaustedAt + RETRY_AFTER_REFUSAL;
    if (this.#client.platform.now() >= retryAt) void this.bind(peer);
  }

  /** Gives the reason if it fails. */
  bind(peer: Endpoint): Promise<Error | undefined> {
    const channel = this.#byPeer.get(peer) ?? this.#assign(peer);
    if (!channel)
      return Promise.resolve(new IcefloeError('too-many-peers', 'All TURN channel numbers are in use.'));
    if (channel.state.kind !== 'idle') return channel.state.outcome;
    const { promise: outcome, resolve: settle } = deferred<Error | undefined>();
    let wasBound = false;
    const renewal: Renewal = new Renewal(this.#client.platform, this.#margin, {
      renew: async () => {
        await this.#request(channel);
        if (channel.state === state) state.kind = 'bound';
        wasBound = true;
        settle(undefined);
        return CHANNEL_LIFETIME;
      },
      wanted: () => {
        const wanted = channel.used || this.isHeld(peer);
        channel.used = false;
        if (!wanted) this.#stopRenewing(channel);
        return wanted;
      },
      lost: (reason) => {
        if (wasBound && this.isHeld(peer) && !isFinalRefusal(reason)) {
          // Data goes by indication until the channel is back.
          if (channel.state === state) state.kind = 'binding';
          renewal.retry(reason, RETRY_AFTER_REFUSAL);
          return;
        }
        this.#stopRenewing(channel, reason instanceof ServerError ? RETRY_AFTER_REFUSAL : 0);
        settle(reason);
      },
    });
    const state: ChannelState = { kind: 'binding', renewal, outcome };
    channel.state = state;
    void renewal.renewNow().then(() => settle(new IcefloeError('closed', 'The TURN channel was released.')));
    return outcome;
  }

  renewAll(): void {
    for (const { state } of this.#byNumber.values())
      if (state.kind === 'bound') void state.renewal.renewNow();
  }

  close(): void {
    for (const channel of this.#byNumber.values()) this.#stopRenewing(channel);
  }

  async #request(channel: Channel): Promise<void> {
    const { number, peer } = channel;
    channel.freeAt = Number.POSITIVE_INFINITY;
    try {
      const attributes = [ChannelNumber.of(number), XorPeerAddress.of(peer)];
      await this.#client.requestOrThrow(
        `a channel to ${formatEndpoint(peer)}`,
        Method.ChannelBind,
        attributes,
      );
    } finally {
      channel.freeAt = this.#client.platform.now() + CHANNEL_LIFETIME + CHANNEL_QUARANTINE;
    }
  }

  #assign(peer: Endpoint): Channel | undefined {
    const now = this.#client.platform.now();
    for (let number = FIRST_CHANNEL; number <= LAST_CHANNEL; number++) {
      const previous = this.#byNumber.get(number);
      if (previous && (previous.state.kind !== 'idle' || now < previous.freeAt)) continue;
      if (previous) this.#byPeer.delete(previous.peer);
      const channel: Channel = { number, peer, state: { kind: 'idle', retryAt: 0 }, freeAt: 0, used: false };
      this.#byNumber.set(number, channel);
      this.#byPeer.set(peer, channel);
      return channel;
    }
    this.#exhaustedAt = now;
    return undefined;
  }

  #stopRenewing(channel: Channel, pause = 0): void {
    if (channel.state.kind === 'idle') return;
    channel.state.renewal.stop();
    channel.state = { kind: 'idle', retryAt: this.#client.platform.now() + pause };
  }
}
