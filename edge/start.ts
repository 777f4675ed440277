// Puts an edge together from its parts, and drains and closes it.
import { Hono } from 'hono';
import { formatEndpoint } from '../src/net/endpoint.ts';
import { selectIo } from '../src/platform/node/io.ts';
import { createNodePlatform } from '../src/platform/node/platform.ts';
import { base64Url } from '../src/support/bytes.ts';
import { errorCode } from '../src/support/error.ts';
import { TurnServer } from '../src/turn/server/server.ts';
import { joinCluster } from './cluster/join-cluster.ts';
import type { EdgeContext } from './context.ts';
import { operatorRoutes } from './http/operator.ts';
import { clientRoutes } from './http/routes.ts';
import { createWebSocketServer } from './http/websocket.ts';
import { planAddresses, urlOf } from './listeners/address-plan.ts';
import { Connections } from './listeners/connections.ts';
import { listen, listenForOperator, type OnClose } from './listeners/listen.ts';
import { SILENT } from './monitoring/logger.ts';
import { logStartup } from './monitoring/startup-log.ts';
import { logAllocations } from './monitoring/usage-log.ts';
import { configure } from './settings/configuration.ts';
import { limitsFor, limitsOf } from './settings/limits.ts';
import { reload } from './settings/reload.ts';
import type { Settings } from './settings/table.ts';
import { turnOptionsOf } from './settings/turn-options.ts';
import { SignalingHub } from './signaling/hub.ts';
import { DEFAULT_SIGNALING_LIMITS } from './signaling/limits.ts';
import type { Edge, EdgeHooks } from './types.ts';

/** An edge that takes settings which have been read already. */
export interface RunningEdge extends Omit<Edge, 'reload'> {
  reload(settings: Settings): void;
}

export async function runEdge(settings: Settings, hooks: EdgeHooks): Promise<RunningEdge> {
  const closers: (() => unknown)[] = [];
  const onClose: OnClose = (closer) => void closers.push(closer);
  let closing: Promise<void> | undefined;
  const closeAll = async (): Promise<void> => {
    for (const closer of closers) await closer();
  };
  const close = (): Promise<void> => {
    closing ??= closeAll();
    return closing;
  };
  try {
    const context = await assemble(settings, hooks, onClose);
    const websocket = { server: createWebSocketServer() };
    const routes = new Hono()
      .route('/', clientRoutes(context))
      .route('/', operatorRoutes(context, { ownListener: false }));
    await listen(context, { routes, websocket }, onClose);
    const operator =
      settings.operatorListen && (await listenForOperator(context, settings.operatorListen, onClose));
    onClose(() => context.connections.destroyAll());

    const [port = 0] = context.ports;
    const url = urlOf(settings, context.plan, port);
    const operatorUrl = operator && `http://${formatEndpoint(operator)}`;
    logStartup(context, url, operatorUrl);
    let draining: Promise<void> | undefined;
    return {
      url,
      port,
      operatorUrl,
      routes,
      websocket,
      get allocations() {
        return context.turn.allocations;
      },
      endAllocation: (id) => context.turn.endAllocation(id),
      reload: (next) => reload(context, next),
      drain() {
        draining ??= drain(context).then(close);
        return draining;
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

async function assemble(settings: Settings, hooks: EdgeHooks, onClose: OnClose): Promise<EdgeContext> {
  const { logger: log = SILENT, authorize, authorizeAllocation } = hooks;
  const io = selectIo(settings.io);
  const platform = { ...createNodePlatform(), bind: io.bind, now: io.now };
  const configuration = configure(settings, base64Url(platform.randomBytes(32)), authorize !== undefined);
  const machine = platform.localAddresses().map(({ address }) => address);
  const plan = planAddresses(settings, machine);
  const limits = limitsOf(settings);
  const turn = new TurnServer(
    { ...turnOptionsOf(configuration, plan), authorize: authorizeAllocation },
    platform,
  );
  logAllocations(turn, log);
  const cluster = settings.redis
    ? await joinCluster(platform, log, {
        url: settings.redis,
        realm: settings.realm,
        relays: plan.relays.map(({ external }) => ({ address: external, ports: settings.relayPorts })),
        onSiblings: (siblings) => turn.setSiblings(siblings),
      })
    : undefined;
  const hub = new SignalingHub(platform, {
    limits: limitsFor(DEFAULT_SIGNALING_LIMITS, limits),
    sharing: cluster,
  });
  hub.on('refusal', (error, client) => {
    const fields = { code: errorCode(error), client: formatEndpoint(client) };
    if (fields.code === 'internal') log.error({ ...fields, err: error.cause }, 'A join failed');
    else log.debug(fields, 'Refused a member');
  });
  onClose(() => Promise.all([hub.close(), turn.close()]));
  onClose(() => cluster?.stop());
  const connections = new Connections(limits);
  return {
    platform,
    log,
    io,
    plan,
    ports: [],
    turn,
    hub,
    cluster,
    connections,
    authorize,
    configuration,
    draining: false,
  };
}

/** Refuses newcomers, and resolves when the last client has gone, or at the deadline. */
async function drain(context: EdgeContext): Promise<void> {
  const { platform, turn, hub, log, configuration } = context;
  const { drainTime } = configuration.settings;
  context.draining = true;
  const emptied = Promise.all([turn.drain(), hub.drain()]);
  log.info({ allocations: turn.allocationCount, members: hub.members, drainTime }, 'Draining');
  await new Promise<void>((resolve) => {
    const cancel = platform.setTimer(drainTime, resolve);
    void emptied.then(cancel).then(resolve);
  });
}
