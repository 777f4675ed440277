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
  /** If not, TURN servers are asked only for mapped addresses. */
  readonly allocates: boolean;
  /** Resolves when the pace allows a new transaction. */
  waitForPacer(signal: AbortSignal): Promise<void>;
  /** Takes charge of a socket. */
  adopt(socket: DatagramSocket): Base;
  /** A candidate from before a restart whose socket is still open. */
  findInherited(matches: (candidate: LocalCandidate) => boolean): LocalCandidate | undefined;
  /** Keeps that socket open for as long as this gatherer is. */
  inherit(candidate: LocalCandidate): Base;
  /** If `open` finds no free port, it runs once more when the sockets from before a restart have closed. */
  withFreedPorts<Opened>(open: () => Promise<Opened>): Promise<Opened>;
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
