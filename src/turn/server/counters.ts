import type { TurnLimits } from './limits.ts';

export type DropReason = 'malformed' | 'no-allocation' | 'no-permission' | 'forbidden-peer' | 'send-failed';

/** Totals since the server started. They are plain numbers, so that counting costs a packet nothing. */
export class TurnCounters {
  packetsToPeers = 0;
  bytesToPeers = 0;
  packetsToClients = 0;
  bytesToClients = 0;
  readonly dropped: Record<DropReason, number> = {
    malformed: 0,
    'no-allocation': 0,
    'no-permission': 0,
    'forbidden-peer': 0,
    'send-failed': 0,
  };
  /** How often each limit refused a request, dropped a packet or ended a connection. */
  readonly limited: Partial<Record<keyof TurnLimits, number>> = {};
  /** Error responses by status code. */
  readonly refusals: Partial<Record<number, number>> = {};

  hit(limit: keyof TurnLimits): void {
    this.limited[limit] = (this.limited[limit] ?? 0) + 1;
  }
}
