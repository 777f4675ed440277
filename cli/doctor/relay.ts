// The step `relay`.
import { familyOf } from '../../src/net/address.ts';
import { type Endpoint, formatEndpoint } from '../../src/net/endpoint.ts';
import { ignore } from '../../src/net/socket.ts';
import { ServerError } from '../../src/stun/server-error.ts';
import type { TurnAllocation } from '../../src/turn/client/allocation.ts';
import { isPrivate } from './addresses.ts';
import { allocateOn } from './allocation.ts';
import { type BurstResult, PACKET_SIZE, PACKETS, sendBurst } from './burst.ts';
import { FaultError } from './faults.ts';
import { mappedAddress, withUdpProbe } from './probe.ts';
import type { StepResult, StepRunner } from './step-runner.ts';
import type { Target } from './targets.ts';

/**
 * Relays packets both ways. The peer is a UDP socket of this machine, whose packets meet the server's
 * firewall as any peer's would. Where that cannot be, it is a second allocation.
 */
export async function checkRelay(
  runner: StepRunner,
  target: Target,
  allocation: TurnAllocation,
): Promise<StepResult> {
  const outside = await fromOutside(runner, target, allocation);
  if (typeof outside === 'object') return evaluateBurst(outside, allocation, 'using a local UDP socket');
  const observed = evaluateBurst(
    await fromSecondAllocation(runner, target, allocation),
    allocation,
    'using a second allocation',
  );
  return outside === 'no-udp' ? { ...observed, warning: 'relay-ports-untested' } : observed;
}

function fromOutside(
  runner: StepRunner,
  { udpPort }: Target,
  allocation: TurnAllocation,
): Promise<BurstResult | 'no-udp' | 'not-a-peer'> {
  const server: Endpoint = { address: allocation.server.address, port: udpPort ?? allocation.server.port };
  const relay = allocation.local.address;
  if (familyOf(server.address) !== familyOf(relay)) return Promise.resolve('not-a-peer');
  return withUdpProbe(runner, server, async (probe) => {
    // Servers do not relay to other programs on their own machine.
    const isServersOwn = (address?: string): boolean => address === relay || address === server.address;
    if (isServersOwn(allocation.mapped?.address)) return 'not-a-peer';
    const answer = await probe.request().catch(ignore);
    const address = ((answer && mappedAddress(answer.message)) ?? allocation.mapped)?.address;
    if (!address || !(await permit(allocation, address))) return 'not-a-peer';
    const result = await sendBurst(runner.environment, probe.socket, allocation);
    return answer || result.arrived > 0 ? result : 'no-udp';
  });
}

async function fromSecondAllocation(
  runner: StepRunner,
  target: Target,
  allocation: TurnAllocation,
): Promise<BurstResult> {
  const second = await allocateOn(runner, target).catch((error) => {
    throw error instanceof ServerError ? new FaultError('allocation-refused', error.message) : error;
  });
  try {
    if (
      !(await permit(allocation, second.local.address)) ||
      !(await permit(second, allocation.local.address))
    ) {
      throw new FaultError(
        'peer-refused',
        `The server refused permission to relay to ${second.local.address}.`,
      );
    }
    return await sendBurst(runner.environment, second, allocation);
  } finally {
    await second.close();
  }
}

/** False when the server refuses. */
async function permit(allocation: TurnAllocation, address: string): Promise<boolean> {
  try {
    await allocation.createPermission(address);
    return true;
  } catch (error) {
    if (error instanceof ServerError) return false;
    throw error;
  }
}

function evaluateBurst(
  { arrived, roundTrips }: BurstResult,
  { local, server }: TurnAllocation,
  how: string,
): StepResult {
  if (arrived === 0) {
    const misadvertised = isPrivate(local.address) && local.address !== server.address;
    const observed = `None of ${PACKETS} packets sent to ${formatEndpoint(local)} ${how} arrived.`;
    throw new FaultError(misadvertised ? 'private-relay-address' : 'relay-ports-closed', observed);
  }
  const milliseconds = roundTrips.toSorted((a, b) => a - b)[roundTrips.length >> 1];
  if (milliseconds === undefined) {
    throw new FaultError(
      'relay-one-way',
      `${arrived} of ${PACKETS} packets reached the relay, but none came back.`,
    );
  }
  return {
    milliseconds,
    detail: `${roundTrips.length} of ${PACKETS} packets of ${PACKET_SIZE} bytes went both ways, ${how}`,
    warning: roundTrips.length < PACKETS ? 'relay-loss' : undefined,
  };
}
