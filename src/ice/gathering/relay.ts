import { type AddressFamily, familyOf } from '../../net/address.ts';
import { firstToSucceed } from '../../net/race.ts';
import { errorCode, toError } from '../../support/error.ts';
import { allocate, preferRefusal } from '../../turn/client/allocate.ts';
import type { TurnAllocation } from '../../turn/client/allocation.ts';
import { type Harvest, SERVER_SCHEDULE } from './harvest.ts';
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
    const allocation = await ask(wanted ?? 4).catch((error: unknown) => {
      if (wanted || errorCode(error) !== 'family-not-supported') throw error;
      return ask(6);
    });
    return { server, allocation };
  } catch (error) {
    if (!signal.aborted) harvest.report(server, toError(error));
    throw error;
  }
}

function offer(harvest: Harvest, { server, allocation }: Relay): void {
  const { local } = allocation;
  harvest.report(server);
  harvest.add({
    type: 'relay',
    base: harvest.adopt(allocation),
    endpoint: local,
    related: allocation.mapped,
    relayProtocol: server.transport,
    rank: (familyOf(local.address) === 6 ? 0 : MOST_SERVERS) + harvest.settings.servers.indexOf(server),
    server: { url: server.url, address: allocation.server.address },
  });
}
