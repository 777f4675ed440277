// The public `Room` interface. joined-room.ts implements it.
import type { TraceEntry } from '../../ice/reports/trace.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { HelloOptions } from '../channels/hello.ts';
import type { PathOptions } from '../paths/options.ts';
import type { Decision } from '../peer/decision.ts';
import type { Channel, ChannelOptions, CloseOptions, Peer, PeerVisitor } from '../peer/peer.ts';
import type { RoomRole } from '../signaling/roles.ts';

export interface JoinOptions extends HelloOptions, PathOptions {
  /** For an edge that asks for one. A function is called for each connection, so it can fetch a fresh one. */
  readonly token?: string | (() => string | Promise<string>);
  /** The server links to every member, and a client only to the server. The token's `roomRole` must agree. */
  readonly role?: RoomRole;
  /** From `createSecret()`. Only members with the same one meet, and the edge can neither read nor forge. */
  readonly secret?: string;
  /** Calls off the joining. Once joined, use `close()`. */
  readonly signal?: AbortSignal;
}

/** Of the connection to the edge. Peers may carry on while it is `reconnecting`. */
export type RoomState = 'connected' | 'reconnecting' | 'closed';

export interface RoomEvents<Metadata = unknown> {
  /** Data can flow. Peers that come before the first listener wait for it, unless they close with nothing unread. */
  peer: [peer: Peer<Metadata>];
  /**
   * No connection to that member came about; or, without an id, the edge will not let us back in or gives no
   * relay. Each cause is told once, and the room goes on trying. After `superseded` or `evicted`, it closes.
   */
  error: [error: IcefloeError, memberId?: string];
  state: [state: RoomState];
  /** The first 256 wait for a listener, so that the joining can be seen too. */
  trace: [entry: TraceEntry];
  /** For logs. Without a listener, none is recorded. */
  decision: [decision: Decision];
}

/** An `RTCIceServer`. `IceAgent` takes it too. */
export interface RoomIceServer {
  urls: string[];
  username?: string;
  credential?: string;
  webSocketUrl?: string;
}

/** Connects to every member that its role allows, and stays in the room until it is closed. */
export interface Room<Metadata = unknown> {
  readonly name: string;
  /** What the other members have as `peer.id`. */
  readonly id: string;
  readonly role: RoomRole | undefined;
  readonly state: RoomState;
  /** Those that were announced and have not closed. */
  readonly peers: readonly Peer<Metadata>[];
  /** The one of `peers` that is the room's present server. */
  readonly server: Peer<Metadata> | undefined;
  /** The edge's servers with its latest credentials, for an `RTCPeerConnection` of the application's own. */
  readonly iceServers: RoomIceServer[];
  /** Always the same object for one name. */
  channel<Value = unknown, Response = unknown>(
    name: string,
    options?: ChannelOptions,
  ): Channel<Value, Response, Metadata>;
  /** Calls `visitor` for each present peer, and for each later one until the result is called. */
  eachPeer(visitor: PeerVisitor<Metadata>): () => void;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof RoomEvents>(
    name: Name,
    listener: (...args: RoomEvents<Metadata>[Name]) => void,
  ): () => void;
  /** Closes every peer, which first delivers what was sent, and leaves. */
  close(options?: CloseOptions): Promise<void>;
}
