// The public `Peer` and `Channel` interfaces, which name each other. linked-peer.ts and channels/channel.ts implement them.
import type { Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { SendStreamOptions, StreamOptions } from '../channels/stream-source.ts';
import type { PeerStream } from '../channels/streams.ts';
import type { PathName } from '../paths/path.ts';
import type { RoomRole } from '../signaling/roles.ts';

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
  /** Up to 256 bytes. The other side closes with the code `closed-by-peer`, and has this in `error.reason`. */
  readonly reason?: string;
}

export interface ChannelOptions {
  /** The channel holds one current value: a newer one replaces one that has not left. Give it before the first `send`. */
  readonly delivery?: 'latest';
}

/** An `RTCConfiguration`. */
export interface IceConfiguration {
  iceServers: { urls: string[]; username?: string; credential?: string }[];
  iceTransportPolicy: 'all' | 'relay';
}

/** `signal` aborts when the peer closes. */
export type PeerVisitor<Metadata = unknown> = (peer: Peer<Metadata>, signal: AbortSignal) => void;

export interface ChannelEvents<Value, Metadata = unknown> {
  /** While a channel has no listener, up to 4,096 values of each peer wait for one. */
  message: [value: Value, peer: Peer<Metadata>];
  /** Our handler has failed on its request, its values were dropped for want of a listener, or it cannot take ours. */
  error: [error: IcefloeError, peer: Peer<Metadata>];
}

/** Requests, and values that reach each peer once and in order unless the delivery is `latest`. */
export interface Channel<Value = unknown, Response = unknown, Metadata = unknown> {
  readonly name: string;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof ChannelEvents<Value, Metadata>>(
    name: Name,
    listener: (...args: ChannelEvents<Value, Metadata>[Name]) => void,
  ): () => void;
  /**
   * Goes to everyone, unless `to` is given. Throws at once for a value that cannot be sent. Resolves when there
   * is room for more, with false if an addressee has closed or cannot take it. A server's never waits.
   */
  send(value: Value, options?: { readonly to?: Peer | readonly Peer[] }): Promise<boolean>;
  /**
   * Answers requests, in place of any earlier handler. Returns the function that removes it. `signal` aborts when
   * the asker gives up, or its peer closes.
   */
  handle(
    handler: (
      value: Value,
      peer: Peer<Metadata>,
      context: { readonly signal: AbortSignal },
    ) => Response | PromiseLike<Response>,
  ): () => void;
  /** `to` is left out on a peer's own channel, and by a client. */
  request(value: Value, options?: { readonly to?: Peer; readonly signal?: AbortSignal }): Promise<Response>;
}

/** The other end of a sealed connection. Channels and streams are reliable, and `send` is not. */
export interface Peer<Metadata = unknown> {
  /** Outlasts reconnection. */
  readonly id: string;
  readonly state: PeerState;
  /** What the peer has said of itself. Nobody vouches for it. */
  readonly metadata: Metadata;
  /** The `peerIdentity` claim of its token, for which the edge vouches. */
  readonly identity: string | undefined;
  /** For which the edge vouches too. */
  readonly role: RoomRole | undefined;
  /** False for a peer of the first release, which has only datagrams. */
  readonly supportsChannels: boolean;
  /** What carries the data that we send: our own agent, or a data channel beside it. */
  readonly path: PathName;
  /** The latest route that data took, on whichever path. */
  readonly route: Route;
  /** Of the latest check or probe, or an upper bound until the first is answered on that route, in milliseconds. */
  readonly roundTripTime: number | undefined;
  readonly maxMessageSize: number;
  /** The largest value that it takes on a channel, in bytes. */
  readonly maxValueSize: number;
  /** Resolves with what the `close` event gives. It never rejects. */
  readonly closed: Promise<IcefloeError | undefined>;
  /** The same at both ends only if nobody sits between them. */
  readonly handshakeHash: Bytes;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof PeerEvents>(name: Name, listener: (...args: PeerEvents[Name]) => void): () => void;
  /** False when the datagram was dropped here. Throws `message-too-large` past `maxMessageSize`. */
  send(bytes: Uint8Array): boolean;
  /** The room's or the host's channel of that name, narrowed to this peer. */
  channel<Value = unknown, Response = unknown>(
    name: string,
    options?: ChannelOptions,
  ): Channel<Value, Response, Metadata>;
  /** Costs no round trip. Throws `too-many-streams`, `unsupported` or `closed`, with which a server's stream fails instead. */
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
  /** The `RTCStatsReport` of the direct path's connection, which may have failed. It is empty while there is none. */
  getWebRtcStats(): Promise<ReadonlyMap<string, unknown>>;
  /** For an `RTCPeerConnection` to this peer, with credentials that are good now. Rejects if the edge gives none. */
  getIceConfiguration(): Promise<IceConfiguration>;
  /** Sets `state` at once, and then delivers what was sent, for as long as that makes progress. */
  close(options?: CloseOptions): Promise<void>;
}
