// Opens the edge's listeners, and connects them to the TURN server and to HTTP.
import type { Server } from 'node:http';
import { Hono } from 'hono';
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { DatagramSocket } from '../../src/net/socket.ts';
import { startListening } from '../../src/platform/node/tcp.ts';
import type { EdgeContext } from '../context.ts';
import { clientModuleRoutes } from '../http/client-module.ts';
import { operatorRoutes } from '../http/operator.ts';
import { pageRoutes } from '../http/page.ts';
import { createHttpServer } from '../http/server.ts';
import { createWebSocketServer } from '../http/websocket.ts';
import { givesCredentials, servesPage } from '../settings/configuration.ts';
import { Port } from './ports.ts';
import { TcpDemultiplexer } from './tcp-demultiplexer.ts';

const CLIENT_KEEP_ALIVE = 5000;
/**
 * A load balancer answers 502 if the edge closes an idle connection just as it is used, so the balancer must be
 * the one to close. Google's waits 600 s, and most others less.
 */
const PROXY_KEEP_ALIVE = 620_000;

/** Is told how to close each thing as it is opened, so that a failure half way leaves nothing behind. */
export type OnClose = (close: () => unknown) => void;

/** Opens the edge's ports for UDP and TCP, and adds their numbers to `context.ports`. */
export async function listen(context: EdgeContext, routes: Hono, onClose: OnClose): Promise<Port[]> {
  const { settings, certificate } = context.configuration;
  const app = new Hono().route('/', routes);
  // Not among `routes`, where it would hide a file of that name in an application that mounts them.
  if (givesCredentials(settings)) app.route('/', clientModuleRoutes(context));
  if (servesPage(settings)) app.route('/', pageRoutes(context));
  const serverFor = (keepAliveTime: number): Server => {
    const http = createHttpServer(context, app, { server: createWebSocketServer() });
    http.keepAliveTimeout = keepAliveTime;
    // It never listens, being handed its connections, but starts to enforce its time limits on this event.
    http.emit('listening');
    onClose(() => http.close());
    return http;
  };
  const demultiplexer = new TcpDemultiplexer(context, {
    clients: serverFor(CLIENT_KEEP_ALIVE),
    proxies: serverFor(PROXY_KEEP_ALIVE),
  });

  const ports: Port[] = [];
  for (const [i, number] of settings.port.entries()) {
    const udp = settings.transport.includes('udp');
    const tcp =
      settings.transport.includes('tcp') || (certificate !== undefined && i === settings.port.length - 1);
    const port = await Port.open(
      { clock: context.platform, bind: context.io.bind, number, udp, tcp },
      context.plan,
    );
    onClose(() => port.close());
    ports.push(port);
    context.ports.push(port.number);
  }
  const discovering = await serveDiscovery(context, ports, onClose);
  for (const port of ports) {
    port.onSocket = (socket) => context.turn.serve(socket);
    port.onConnection = (socket) => demultiplexer.accept(socket);
    for (const socket of port.sockets) if (!discovering.includes(socket)) context.turn.serve(socket);
  }
  return ports;
}

/**
 * RFC 5780 needs a second port on each of two addresses, which the machine must have at the start. Gives the
 * sockets that it has served.
 */
async function serveDiscovery(
  { plan, io, turn, configuration, platform: clock }: EdgeContext,
  [first, ...others]: readonly Port[],
  onClose: OnClose,
): Promise<DatagramSocket[]> {
  if (plan.discovery.length === 0 || !first) return [];
  const { discoveryPort, port } = configuration.settings;
  const { sockets } = first;
  const number = discoveryPort ?? (port[0] === 0 ? 0 : first.number + 1);
  const pairs = plan.discovery.filter(
    (pair) => sockets.filter(({ local }) => pair.includes(local.address)).length === 2,
  );
  const second =
    others.find((other) => other.number === number) ??
    (await Port.open(
      { clock, bind: io.bind, number, udp: true, tcp: false },
      { tcp: [], udp: pairs.flat() },
    ));
  onClose(() => second.close());
  const all = [...sockets, ...second.sockets];
  const groups = pairs.map((pair) => all.filter(({ local }) => pair.includes(local.address)));
  for (const group of groups) turn.serveDiscovery(group);
  return groups.flat();
}

export async function listenForOperator(
  context: EdgeContext,
  local: Endpoint,
  onClose: OnClose,
): Promise<Endpoint> {
  const server = createHttpServer(context, operatorRoutes(context, { ownListener: true }));
  onClose(() => server.close().closeAllConnections());
  return startListening(server, local);
}
