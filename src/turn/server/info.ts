// Describes an allocation to the operator and to the hooks.
import type { Endpoint } from '../../net/endpoint.ts';
import type { Allocation } from './allocation.ts';
import type { AllocationRequest } from './options.ts';

/** An allocation as its operator sees it. It holds no secret. */
export interface AllocationInfo extends AllocationRequest {
  readonly id: string;
  /** One address, or two in a dual allocation. */
  readonly relayed: readonly Endpoint[];
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  /** In milliseconds. */
  readonly duration: number;
  readonly packetsToPeers: number;
  readonly bytesToPeers: number;
  readonly packetsToClient: number;
  readonly bytesToClient: number;
}

/** @internal */
export function requestOf({ signer, client, listener }: Allocation): AllocationRequest {
  return {
    username: signer.username,
    user: signer.user,
    client: { ...client },
    transport: listener.transport,
  };
}

/** @internal */
export function describeAllocation(allocation: Allocation, unixTime: number): AllocationInfo {
  const { id, relays, startedAt, packetsToPeers, bytesToPeers, packetsToClient, bytesToClient } = allocation;
  return {
    id,
    ...requestOf(allocation),
    relayed: relays.map(({ advertised }) => ({ ...advertised })),
    startedAt,
    duration: Math.max(0, unixTime - startedAt),
    packetsToPeers,
    bytesToPeers,
    packetsToClient,
    bytesToClient,
  };
}
