// The public `Peer` interface. peer-link.ts implements it.
import type { Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { IcefloeError } from '../../support/error.ts';

/** While `reconnecting`, datagrams may be lost. */
export type PeerState = 'connected' | 'reconnecting' | 'closed';

export interface PeerEvents {
  /** The first 256 wait for a listener. */
  message: [bytes: Bytes];
  route: [route: Route];
  state: [state: PeerState];
  /** There is no reason when either side closed in good order. It waits for the first listener. */
  close: [reason?: IcefloeError];
}

/** The other end of a sealed connection. Messages are datagrams: they may be lost or reordered. */
export interface Peer {
  /** Outlasts reconnection. */
  readonly id: string;
  readonly state: PeerState;
  /** The latest route that data took. */
  readonly route: Route;
  /** Of the latest check on that route, in milliseconds. */
  readonly roundTripTime: number | undefined;
  readonly maxMessageSize: number;
  /** The same at both ends only if nobody sits between them. */
  readonly handshakeHash: Bytes;
  /** Returns the function that unsubscribes. */
  on<Name extends keyof PeerEvents>(name: Name, listener: (...args: PeerEvents[Name]) => void): () => void;
  /** False when the datagram was dropped here. Throws `message-too-large` past `maxMessageSize`. */
  send(bytes: Uint8Array): boolean;
  /** Looks for the best route again. Data stays on the present one until another works. */
  restartIce(): void;
  getStats(): IceStatsReport;
  close(): Promise<void>;
}

/** With sealing, TURN and IPv6 around it, this still fits into a path MTU of 1280. */
export const MAX_MESSAGE_SIZE = 1150;
