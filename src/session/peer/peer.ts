// The public `Peer` and `Channel` interfaces, which name each other. linked-peer.ts and channels/channel.ts implement them.
import type { Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { SendStreamOptions, StreamOptions } from '../channels/stream-source.ts';
import type { PeerStream } from '../channels/streams.ts';
import type { PathName } from '../paths/path.ts';

/** While `reconnecting`, datagrams may be lost. */
export type PeerState = 'connected' | 'reconnecting' | 'closed';

export interface PeerEvents {
  /** The first 256 wait for a listener. */
  message: [bytes: Bytes];
  /** The first 64 wait for a listener. Further ones are refused meanwhile. */
  stream: [stream: PeerStream];
  path: [path: PathName];
  route: [route: Route];
  state: [state: PeerState];
  /** There is no reason when either side closed in good order, and no value was lost. It waits for the first listener. */
  close: [reason?: IcefloeError];
}

export interface CloseOptions {
  /** Gives up on what has not been delivered yet. */
  readonly signal?: AbortSignal;
}

export interface ChannelEvents<Value> {
  /** While a channel has no listener, up to 4,096 values of each peer wait for one. */
  message: [value: Value, peer: Peer];
  /** Our handler has failed on a request of that peer, or its values were dropped while they waited for a listener. */
  error: [error: IcefloeError, peer: Peer];
}

/** Values that reach each peer once and in order, and requests. */
export interface Channel<Value = unknown, Response = unknown> {
  readonly name: string;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof ChannelEvents<Value>>(
    name: Name,
    listener: (...args: ChannelEvents<Value>[Name]) => void,
  ): () => void;
  /**
   * Goes to everyone, unless `to` is given. Throws at once for a value that cannot be sent. Resolves when there
   * is room for more, with false if an addressee has closed or has no channels.
   */
  send(value: Value, options?: { readonly to?: Peer | readonly Peer[] }): Promise<boolean>;
  /**
   * Answers requests, in place of any earlier handler. Returns the function that removes it. `signal` aborts when
   * the asker gives up, or its peer closes.
   */
  handle(
    handler: (
      value: Value,
      peer: Peer,
      context: { readonly signal: AbortSignal },
    ) => Response | PromiseLike<Response>,
  ): () => void;
  /** `to` is left out on a peer's own channel. */
  request(value: Value, options?: { readonly to?: Peer; readonly signal?: AbortSignal }): Promise<Response>;
}

/** The other end of a sealed connection. Channels and streams are reliable, and `send` is not. */
export interface Peer {
  /** Outlasts reconnection. */
  readonly id: string;
  readonly state: PeerState;
  /** What the peer has said of itself. Nobody vouches for it. */
  readonly metadata: unknown;
  /** The `peerIdentity` claim of its token, for which the edge vouches. */
  readonly identity: string | undefined;
  /** False for a peer of the first release, which has only datagrams. */
  readonly supportsChannels: boolean;
  /** What carries the data that we send: our own agent, or a data channel beside it. */
  readonly path: PathName;
  /** The latest route that data took, on whichever path. */
  readonly route: Route;
  /** Of the latest check or probe, or an upper bound until the first is answered on that route, in milliseconds. */
  readonly roundTripTime: number | undefined;
  readonly maxMessageSize: number;
  /** The same at both ends only if nobody sits between them. */
  readonly handshakeHash: Bytes;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof PeerEvents>(name: Name, listener: (...args: PeerEvents[Name]) => void): () => void;
  /** False when the datagram was dropped here. Throws `message-too-large` past `maxMessageSize`. */
  send(bytes: Uint8Array): boolean;
  /** The room's or the host's channel of that name, narrowed to this peer. */
  channel<Value = unknown, Response = unknown>(name: string): Channel<Value, Response>;
  /** Costs no round trip. Throws `too-many-streams`, `unsupported` or `closed`. */
  openStream(label: string, options?: StreamOptions): PeerStream;
  /** Resolves when the peer has every byte. */
  sendStream(
    label: string,
    source: Blob | ReadableStream<Uint8Array>,
    options?: SendStreamOptions,
  ): Promise<void>;
  /** Looks for the best route again. Data stays on the present one until another works. */
  restartIce(): void;
  getStats(): IceStatsReport;
  /** Sets `state` at once, and then delivers what was sent, for as long as that makes progress. */
  close(options?: CloseOptions): Promise<void>;
}
