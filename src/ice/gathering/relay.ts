import { type AddressFamily, familyOf } from '../../net/address.ts';
import { firstToSucceed } from '../../net/race.ts';
import type { ServerUrl } from '../../stun/server-url.ts';
import { toError } from '../../support/error.ts';
import { allocate, inFamily } from '../../turn/client/allocate.ts';
import type { TurnAllocation } from '../../turn/client/allocation.ts';
import { preferRefusal } from '../../turn/client/connect.ts';
import type { Base } from '../candidates/base.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import { type Harvest, SERVER_SCHEDULE } from './harvest-context.ts';
import { MOST_SERVERS, type Server } from './settings.ts';

interface Relay {
  readonly server: Server;
  readonly allocation: TurnAllocation;
}

/** Allocates through the first of `ways` that works, in each wanted family. True if there is a relay. */
export async function harvestRelays(harvest: Harvest, ways: readonly Server[]): Promise<boolean> {
  const { platform, settings, signal } = harvest;
  const families = settings.relayFamilies ?? [undefined];
  const outcomes = await Promise.allSettled(
    families.map(async (family) => {
      const relay = await firstToSucceed<Relay>({
        clock: platform,
        signal,
        attempts: ways.map((server) => (own: AbortSignal) => attempt(harvest, server, family, own)),
        discard: ({ allocation }) => allocation.close(),
        moreTelling: preferRefusal,
      });
      offer(harvest, relay);
    }),
  );
  return outcomes.some(({ status }) => status === 'fulfilled');
}

async function attempt(
  harvest: Harvest,
  server: Server,
  wanted: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<Relay> {
  const { platform, settings } = harvest;
  const ask = async (family: AddressFamily): Promise<TurnAllocation> => {
    await harvest.turn(signal);
    return allocate(platform, server.url, {
      username: server.account?.username,
      credential: server.account?.password,
      family,
      portRange: settings.portRange,
      schedule: SERVER_SCHEDULE,
      timeout: settings.gatherTimeout,
      trace: harvest.tracer(server),
      signal,
    });
  };
  try {
    return { server, allocation: await inFamily(wanted, ask) };
  } catch (error) {
    if (!signal.aborted) harvest.report(server, toError(error));
    throw error;
  }
}

function offer(harvest: Harvest, { server, allocation }: Relay): void {
  harvest.report(server);
  harvest.add(
    relayCandidate(harvest.adopt(allocation), allocation, server, harvest.settings.servers.indexOf(server)),
  );
}

/** `base` is that of `allocation`, and `position` that of the server among ours. */
export function relayCandidate(
  base: Base,
  allocation: TurnAllocation,
  server: ServerUrl,
  position = 0,
): LocalCandidate {
  const { local } = allocation;
  return {
    type: 'relay',
    base,
    endpoint: local,
    related: allocation.mapped,
    relayProtocol: server.transport,
    rank: (familyOf(local.address) === 6 ? 0 : MOST_SERVERS) + position,
    server: { url: server.url, address: allocation.server.address },
  };
}
