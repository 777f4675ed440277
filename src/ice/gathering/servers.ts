// Asks all the STUN and TURN servers for candidates, and bounds the wait for them.
import { ignore } from '../../net/socket.ts';
import { Timer, withDeadline } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds, toError } from '../../support/error.ts';
import { preferServerError, supportedServers } from '../../turn/client/connect.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import type { HarvestContext } from './harvest-context.ts';
import { harvestReflexive } from './reflexive.ts';
import { harvestRelays } from './relay.ts';
import type { Server } from './settings.ts';

/** Once a server has answered one question, the others get this long. Many interfaces lead nowhere. */
const STRAGGLER_TIME = 2000;
/** UDP is best for datagrams, and a WebSocket is the most likely to get through. */
const TRANSPORT_ORDER = ['udp', 'tcp', 'tls', 'websocket'];

/** The servers that this platform and this policy have a use for. */
export function usableServers({
  platform,
  settings,
}: Pick<HarvestContext, 'platform' | 'settings'>): Server[] {
  const wanted = settings.servers.filter(
    ({ kind }) => kind === 'turn' || settings.iceTransportPolicy !== 'relay',
  );
  return supportedServers(platform, wanted);
}

/** Asks every server at once. Never rejects: each outcome is reported. */
export async function harvestFromServers(
  context: HarvestContext,
  hosts: Promise<LocalCandidate[]>,
): Promise<void> {
  const servers = usableServers(context);
  const turnServers = servers.filter(({ kind }) => kind === 'turn');
  const byTransport = turnServers.toSorted(
    (a, b) => TRANSPORT_ORDER.indexOf(a.transport) - TRANSPORT_ORDER.indexOf(b.transport),
  );
  const groups =
    context.settings.oneRelay && turnServers.length > 0
      ? [byTransport]
      : turnServers.map((server) => [server]);
  await Promise.all([
    ...groups.map((alternatives) => harvestFromTurn(context, alternatives, hosts)),
    ...servers
      .filter(({ kind }) => kind === 'stun')
      .map((server) =>
        harvestMappings(context, server, hosts).then(
          () => context.report(server),
          (error: unknown) => context.report(server, toError(error)),
        ),
      ),
  ]);
}

/** Over UDP a TURN server is a STUN server too, but only the allocation's outcome is reported. */
async function harvestFromTurn(
  context: HarvestContext,
  alternatives: readonly Server[],
  hosts: Promise<LocalCandidate[]>,
): Promise<void> {
  const relayed = context.allocates ? harvestRelays(context, alternatives) : undefined;
  const overUdp = alternatives.filter(({ transport }) => transport === 'udp');
  await Promise.all([
    relayed,
    ...overUdp.map((server) => harvestMappings(context, server, hosts, relayed).catch(ignore)),
  ]);
}

/** Resolves if the server answered any host. */
async function harvestMappings(
  context: HarvestContext,
  server: Server,
  hosts: Promise<LocalCandidate[]>,
  allocationDone?: Promise<unknown>,
): Promise<void> {
  const { platform, settings } = context;
  const enough = new AbortController();
  const stragglers = new Timer(platform, () => enough.abort());
  const startStragglerTimer = (): void => {
    if (!stragglers.running && !enough.signal.aborted) stragglers.start(STRAGGLER_TIME);
  };
  const stopListening = onAbort(context.signal, () => enough.abort());
  void allocationDone?.then(startStragglerTimer);
  try {
    await withDeadline(
      { clock: platform, delay: settings.gatherTimeout, signal: enough.signal },
      () =>
        new IcefloeError('timeout', `${server.url} did not answer in ${inSeconds(settings.gatherTimeout)}.`),
      async (signal) => {
        const requests = await harvestReflexive(context, server, await hosts, signal);
        const outcomes = await Promise.allSettled(
          requests.map((request) => request.then(startStragglerTimer)),
        );
        const failures = outcomes.flatMap((outcome) =>
          outcome.status === 'rejected' ? [toError(outcome.reason)] : [],
        );
        if (failures.length === outcomes.length) throw failures.reduce(preferServerError);
      },
    );
  } finally {
    enough.abort();
    stragglers.stop();
    stopListening();
  }
}
