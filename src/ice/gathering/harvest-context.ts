import type { Platform } from '../../net/platform.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import type { Tracer } from '../../stun/trace.ts';
import type { Base } from '../candidates/base.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import type { GatherSettings, Server } from './settings.ts';

/** What a gatherer gives the harvesters of each kind of candidate. */
export interface HarvestContext {
  readonly platform: Platform;
  readonly settings: GatherSettings;
  /** Aborts when the gatherer closes. */
  readonly signal: AbortSignal;
  /** Resolves when the pace allows a new transaction. */
  waitForPacer(signal: AbortSignal): Promise<void>;
  /** Takes charge of a socket. */
  adopt(socket: DatagramSocket): Base;
  /** The UDP base on `address` that the round before a restart left open, now held by this gatherer too. */
  inherit(address: string): Base | undefined;
  add(candidate: LocalCandidate): void;
  withdraw(candidate: LocalCandidate): void;
  /** Records that a server answered, or why it gave nothing. Without a server, the fault is a local one. */
  report(server: Server | undefined, error?: Error): void;
  tracer(server: Server): Tracer;
}

/** RFC 8489's schedule with the waits capped, so that five tries fit into the time that a server has. */
export const SERVER_SCHEDULE: RetransmissionSchedule = {
  firstWait: 500,
  longestWait: 2000,
  retransmissions: 20,
  lastWait: 2000,
};
