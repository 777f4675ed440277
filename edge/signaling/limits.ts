/** Times are in milliseconds, and sizes in bytes. */
export interface SignalingLimits {
  /** Rooms with a member on this edge. */
  readonly rooms: number;
  /** Clients do not count. */
  readonly membersPerRoom: number;
  readonly clientsPerRoom: number;
  readonly signalSize: number;
  /** Messages in a second from one connection, and ten times as many at once. Each 4 KiB counts as one. */
  readonly signalRate: number;
  /** How long a connection may take to join a room. */
  readonly handshakeTime: number;
  /** What may wait for a member that reads slowly, before signals for it are dropped. */
  readonly queuedBytes: number;
}

export const DEFAULT_SIGNALING_LIMITS: SignalingLimits = {
  rooms: 50_000,
  membersPerRoom: 256,
  clientsPerRoom: 4096,
  signalSize: 65_536,
  signalRate: 500,
  handshakeTime: 30_000,
  queuedBytes: 256 * 1024,
};

/** What is enough for one member is enough for a server with this many clients. */
const CLIENTS_PER_SHARE = 256;

/** How many times a member's limits on its relay a server gets. */
export function serverSharesOf({ clientsPerRoom }: SignalingLimits): number {
  return Math.ceil(clientsPerRoom / CLIENTS_PER_SHARE);
}

/** Totals since the hub started. */
export class SignalingCounters {
  signals = 0;
  /** How often each limit refused a join, dropped a signal or ended a connection. */
  readonly limited: Partial<Record<keyof SignalingLimits, number>> = {};

  hit(limit: keyof SignalingLimits): void {
    this.limited[limit] = (this.limited[limit] ?? 0) + 1;
  }
}
