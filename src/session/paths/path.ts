// What the sealing sees of one way to a peer.
import type { Route } from '../../ice/reports/events.ts';
import type { SendScheduler } from '../../net/send-scheduler.ts';
import type { LeastRoundTrip } from './least-round-trip.ts';

/** `icefloe` is our own ICE agent, and `webrtc` is a data channel. */
export type PathName = 'icefloe' | 'webrtc';

/** Carries sealed packets, which it may lose, repeat and reorder. */
export interface Path {
  readonly name: PathName;
  /** It carries data, and nothing casts doubt on it. */
  readonly working: boolean;
  /** It carries nothing for now, though it may still count as working. */
  readonly isInterrupted?: boolean;
  /** Changes whenever packets begin to take another way. Undefined unless it is working. */
  readonly id: string | undefined;
  readonly route: Route | undefined;
  /** In milliseconds. */
  readonly roundTripTime: number | undefined;
  readonly leastRoundTrip: LeastRoundTrip;
  /** Shares out the connection on which its packets leave. A UDP socket has none. */
  readonly scheduler: SendScheduler | undefined;
  /** Streams should send on it in few and large bursts. */
  readonly isCoarse?: boolean;
  /** Some leg of it may be TCP, at either end. True unless set. */
  readonly mayUseTcp?: boolean;
  /** Done with `packet` when it returns, and calls nothing back. False if it was dropped. */
  send(packet: Uint8Array): boolean;
  /** A packet that came on it has been opened. It shows that the peer is alive. */
  onOpened(probe?: Uint8Array): void;
  /** Whether the peer answers on it within a few seconds. If it does not, `working` is false until it does. */
  probe(): Promise<boolean>;
  close(): Promise<void>;
}
