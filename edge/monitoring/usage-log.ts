import { formatEndpoint } from '../../src/net/endpoint.ts';
import type { AllocationInfo, TurnServer } from '../../src/turn/server/server.ts';
import type { EdgeLogger } from './logger.ts';

/** Writes one usage line for each allocation that ends. */
export function logAllocations(turn: TurnServer, log: EdgeLogger): void {
  turn.on('allocation', (allocation) => log.debug(fieldsOf(allocation), 'Allocation started'));
  turn.on('allocationend', (allocation, reason) =>
    log.info({ ...fieldsOf(allocation), reason }, 'Allocation ended'),
  );
}

function fieldsOf({ client, relayed, startedAt: _, ...rest }: AllocationInfo): object {
  return { ...rest, client: formatEndpoint(client), relayed: relayed.map(formatEndpoint) };
}
