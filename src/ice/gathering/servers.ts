import { ignore } from '../../net/socket.ts';
import { Timer, withDeadline } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds, toError } from '../../support/error.ts';
import { preferRefusal, worthTrying } from '../../turn/client/connect.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import type { Harvest } from './harvest-context.ts';
import { harvestReflexive } from './reflexive.ts';
import { harvestRelays } from './relay.ts';
import type { Server } from './settings.ts';

/** Once a server has answered one question, the others get this long. Many interfaces lead nowhere. */
const STRAGGLER_TIME = 2000;
/** UDP is best for datagrams, and a WebSocket is the most likely to get through. */
const TRANSPORT_ORDER = ['udp', 'tcp', 'tls', 'websocket'];

/** The servers that this platform and this policy have a use for. */
export function usableServers({ platform, settings }: Pick<Harvest, 'platform' | 'settings'>): Server[] {
  const wanted = settings.servers.filter(
    ({ kind }) => kind === 'turn' || settings.iceTransportPolicy !== 'relay',
  );
  return worthTrying(platform, wanted);
}

/** Asks every server at once. Never rejects: each outcome is reported. */
export async function harvestFromServers(harvest: Harvest, hosts: Promise<LocalCandidate[]>): Promise<void> {
  const servers = usableServers(harvest);
  const turn = servers.filter(({ kind }) => kind === 'turn');
  const byTransport = turn.toSorted(
    (a, b) => TRANSPORT_ORDER.indexOf(a.transport) - TRANSPORT_ORDER.indexOf(b.transport),
  );
  const groups =
    harvest.settings.oneRelay && turn.length > 0 ? [byTransport] : turn.map((server) => [server]);
  await Promise.all([
    ...groups.map((ways) => askTurnServer(harvest, ways, hosts)),
    ...servers
      .filter(({ kind }) => kind === 'stun')
      .map((server) =>
        askForMappings(harvest, server, hosts).then(
          () => harvest.report(server),
          (error: unknown) => harvest.report(server, toError(error)),
        ),
      ),
  ]);
}

/** Over UDP a TURN server is a STUN server too, but only the allocation's outcome is reported. */
async function askTurnServer(
  harvest: Harvest,
  ways: readonly Server[],
  hosts: Promise<LocalCandidate[]>,
): Promise<void> {
  const relayed = harvestRelays(harvest, ways);
  const overUdp = ways.filter(({ transport }) => transport === 'udp');
  await Promise.all([
    relayed,
    ...overUdp.map((server) => askForMappings(harvest, server, hosts, relayed).catch(ignore)),
  ]);
}

/** Resolves if the server answered any host. */
async function askForMappings(
  harvest: Harvest,
  server: Server,
  hosts: Promise<LocalCandidate[]>,
  heardOtherwise?: Promise<unknown>,
): Promise<void> {
  const { platform, settings } = harvest;
  const enough = new AbortController();
  const stragglers = new Timer(platform, () => enough.abort());
  const hurry = (): void => {
    if (!stragglers.running && !enough.signal.aborted) stragglers.start(STRAGGLER_TIME);
  };
  const stopListening = onAbort(harvest.signal, () => enough.abort());
  void heardOtherwise?.then(hurry);
  try {
    await withDeadline(
      { clock: platform, delay: settings.gatherTimeout, signal: enough.signal },
      () =>
        new IcefloeError('timeout', `${server.url} did not answer in ${inSeconds(settings.gatherTimeout)}.`),
      async (signal) => {
        const questions = await harvestReflexive(harvest, server, await hosts, signal);
        const outcomes = await Promise.allSettled(questions.map((question) => question.then(hurry)));
        const failures = outcomes.flatMap((outcome) =>
          outcome.status === 'rejected' ? [toError(outcome.reason)] : [],
        );
        if (failures.length === outcomes.length) throw failures.reduce(preferRefusal);
      },
    );
  } finally {
    enough.abort();
    stragglers.stop();
    stopListening();
  }
}
