// Gathers relayed candidates.
import { type AddressFamily, familyOf } from '../../net/address.ts';
import { firstToSucceed } from '../../net/race.ts';
import type { ServerUrl } from '../../stun/server-url.ts';
import { toError } from '../../support/error.ts';
import { allocate, withFamilyFallback } from '../../turn/client/allocate.ts';
import { TurnAllocation } from '../../turn/client/allocation.ts';
import { preferServerError } from '../../turn/client/connect.ts';
import { edgeConnectionClass } from '../../turn/client/udp-to-edge.ts';
import type { Base } from '../candidates/base.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import { type HarvestContext, SERVER_SCHEDULE } from './harvest-context.ts';
import { MAX_SERVERS, type Server } from './settings.ts';

interface ServerAllocation {
  readonly server: Server;
  readonly allocation: TurnAllocation;
}

/** Gets a relay from the first of `alternatives` that works, in each wanted family. True if there is one. */
export async function harvestRelays(
  context: HarvestContext,
  alternatives: readonly Server[],
): Promise<boolean> {
  const families = context.settings.relayFamilies ?? [undefined];
  const outcomes = await Promise.allSettled(
    families.map((family) => harvestRelay(context, alternatives, family)),
  );
  return outcomes.some(({ status }) => status === 'fulfilled');
}

/**
 * A restart makes a new allocation, and falls back on the old one if it gets none. The old one comes
 * first where it holds a port of a range, which may have no other.
 */
async function harvestRelay(
  context: HarvestContext,
  alternatives: readonly Server[],
  family: AddressFamily | undefined,
): Promise<void> {
  const { platform, settings, signal } = context;
  const old = context.findInherited(
    ({ type, server, endpoint }) =>
      type === 'relay' &&
      alternatives.some(({ url }) => url === server?.url) &&
      familyOf(endpoint.address) === (family ?? familyOf(endpoint.address)),
  );
  const reuse = async (): Promise<boolean> => {
    if (!old) return false;
    // Only a refusal closes it. A server that is silent now may yet answer.
    await allocationOf(old)?.client.verify(signal);
    if (!old.base.open || signal.aborted) return false;
    context.report(alternatives.find(({ url }) => url === old.server?.url));
    context.add({ ...old, base: context.inherit(old) });
    return true;
  };
  if (settings.portRange && old?.relayProtocol === 'udp' && (await reuse())) return;
  try {
    const relay = await firstToSucceed<ServerAllocation>({
      clock: platform,
      signal,
      attempts: alternatives.map((server) => (own: AbortSignal) => attempt(context, server, family, own)),
      discard: ({ allocation }) => allocation.close(),
      pickError: preferServerError,
    });
    addRelayCandidate(context, relay);
  } catch (error) {
    if (signal.aborted || !(await reuse())) throw error;
  }
}

export function allocationOf({ base }: { readonly base: Base }): TurnAllocation | undefined {
  return base.socket instanceof TurnAllocation ? base.socket : undefined;
}

async function attempt(
  context: HarvestContext,
  server: Server,
  wanted: AddressFamily | undefined,
  signal: AbortSignal,
): Promise<ServerAllocation> {
  const { platform, settings } = context;
  const allocateIn = async (family: AddressFamily): Promise<TurnAllocation> => {
    await context.waitForPacer(signal);
    return allocate(platform, server.url, {
      username: server.account?.username,
      credential: server.account?.password,
      family,
      portRange: settings.portRange,
      receiveBufferSize: settings.receiveBufferSize,
      batched: settings.batched,
      udpToEdge: settings.udpToEdge ? edgeConnectionClass(platform, settings.rtcPeerConnection) : undefined,
      schedule: SERVER_SCHEDULE,
      timeout: settings.gatherTimeout,
      trace: context.tracer(server),
      signal,
    });
  };
  try {
    return { server, allocation: await context.withFreedPorts(() => withFamilyFallback(wanted, allocateIn)) };
  } catch (error) {
    if (!signal.aborted) context.report(server, toError(error));
    throw error;
  }
}

function addRelayCandidate(context: HarvestContext, { server, allocation }: ServerAllocation): void {
  context.report(server);
  context.add(
    relayCandidate(context.adopt(allocation), allocation, server, context.settings.servers.indexOf(server)),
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
    rank: (familyOf(local.address) === 6 ? 0 : MAX_SERVERS) + position,
    server: { url: server.url, address: allocation.server.address },
  };
}
