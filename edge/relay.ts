import { formatEndpoint } from '../src/net/endpoint.ts';
import type { Platform } from '../src/net/platform.ts';
import type { AccountOptions } from '../src/turn/server/accounts.ts';
import { DEFAULT_TURN_LIMITS } from '../src/turn/server/limits.ts';
import { type AllocationInfo, TurnServer, type TurnServerOptions } from '../src/turn/server/server.ts';
import type { AddressPlan } from './addresses.ts';
import type { Configuration } from './configuration.ts';
import type { EdgeLogger } from './logger.ts';
import { limitsFor, limitsOf } from './settings/limits.ts';

export function accountsOf({ settings, secrets }: Configuration): AccountOptions {
  return { users: Object.fromEntries(settings.user), secrets };
}

/** The edge's TURN server, which writes one usage line for each allocation that ends. */
export function createRelay(
  platform: Platform,
  configuration: Configuration,
  { plan, log, authorize }: { plan: AddressPlan; log: EdgeLogger; authorize: TurnServerOptions['authorize'] },
): TurnServer {
  const { settings } = configuration;
  const { realm, relayPorts, redirect, passwordAlgorithms } = settings;
  const options: TurnServerOptions = {
    ...accountsOf(configuration),
    realm,
    relayPorts,
    redirect,
    passwordAlgorithms,
    authorize,
    relayAddresses: plan.relays,
    allowPeers: settings.allowPeer,
    denyPeers: settings.denyPeer,
    alternateServers: settings.alternateServer,
    limits: limitsFor(DEFAULT_TURN_LIMITS, limitsOf(settings)),
  };
  const turn = new TurnServer(options, platform);
  turn.on('allocation', (allocation) => log.debug(fieldsOf(allocation), 'Allocation started'));
  turn.on('allocationend', (allocation, reason) =>
    log.info({ ...fieldsOf(allocation), reason }, 'Allocation ended'),
  );
  return turn;
}

function fieldsOf({ client, relayed, startedAt: _, ...rest }: AllocationInfo): object {
  return { ...rest, client: formatEndpoint(client), relayed: relayed.map(formatEndpoint) };
}
