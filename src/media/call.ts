// The public interfaces of a call. mesh-call.ts implements them.
import type { Peer } from '../session/peer/peer.ts';
import type { IcefloeError } from '../support/error.ts';

/** A stream that we send. */
export interface Publication {
  readonly label: string;
  /** Sends the tracks of `stream` in place of the present ones. Peers keep the `MediaStream` that they have. */
  replace(stream: MediaStream): Promise<void>;
  /** The tracks are the application's, and keep running. */
  stop(): void;
}

/** A stream that a peer sends. */
export interface RemoteStream<Metadata = unknown> {
  /** The peer's word, like its metadata. */
  readonly label: string;
  readonly stream: MediaStream;
  readonly peer: Peer<Metadata>;
  /** Aborts when the stream ends, or its peer closes. */
  readonly signal: AbortSignal;
}

export interface CallEvents<Metadata = unknown> {
  /** A listener hears of each stream once, also of those that were there before it. */
  stream: [stream: RemoteStream<Metadata>];
  /** No media flows to or from that peer. Each cause is told once, and the call goes on trying. */
  error: [error: IcefloeError, peer: Peer<Metadata>];
}

/** Audio and video with the peers of a room or a host, or with one peer. */
export interface Call<Metadata = unknown> {
  /** Sends to every peer, now and later, unless `to` is given. A member that comes back gets it again. */
  publish(
    label: string,
    stream: MediaStream,
    options?: { readonly to?: Peer | readonly Peer[] },
  ): Publication;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof CallEvents>(
    name: Name,
    listener: (...args: CallEvents<Metadata>[Name]) => void,
  ): () => void;
  /** The browser's own report. It is empty while there is no connection. */
  getStats(peer: Peer): Promise<RTCStatsReport>;
  /** Stops every publication and closes every connection, until `media` is called again. The peers stay. */
  close(): void;
}
