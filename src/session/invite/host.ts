// The public `Host` interface. invite-host.ts implements it.
import type { TraceEntry } from '../../ice/reports/trace.ts';
import type { Peer } from '../peer/peer.ts';
import type { RendezvousOptions } from './rendezvous.ts';

export interface HostOptions extends RendezvousOptions {
  /** An edge's URL, or the URLs of one TURN server. They go into the invite. */
  readonly server: string | readonly string[];
  /** At one time. 256 unless set. */
  readonly maxGuests?: number;
}

export interface HostEvents {
  /** Data can flow. Guests that come before the first listener wait for it. */
  peer: [peer: Peer];
  /** The allocation was lost and made again, so the old invite leads nowhere. Present guests know. */
  invite: [invite: string];
  /** No connection to that guest came about; or, without an id, the server gives no new allocation. */
  error: [error: Error, guestId?: string];
  /** The first 256 wait for a listener. */
  trace: [entry: TraceEntry];
}

/** Lets in everyone who has the invite, until it is closed. */
export interface Host {
  /** A secret: whoever has it can connect. */
  readonly invite: string;
  /** Those that were announced and have not closed. */
  readonly peers: readonly Peer[];
  /** Returns the function that unsubscribes. */
  on<Name extends keyof HostEvents>(name: Name, listener: (...args: HostEvents[Name]) => void): () => void;
  /** Shuts out every earlier invite, and gives the new one. Guests who are in stay in. */
  replaceSecret(): string;
  close(): Promise<void>;
}
