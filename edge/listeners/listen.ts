// Opens the edge's listeners, and connects them to the TURN server and to HTTP.
import type { WebSocketServerLike } from '@hono/node-server';
import { Hono } from 'hono';
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { DatagramSocket } from '../../src/net/socket.ts';
import { startListening } from '../../src/platform/node/tcp.ts';
import type { EdgeContext } from '../context.ts';
import { operatorRoutes } from '../http/operator.ts';
import { pageRoutes } from '../http/page.ts';
import { createHttpServer } from '../http/server.ts';
import { type OpenPort, openPort } from './ports.ts';
import { TcpDemultiplexer } from './tcp-demultiplexer.ts';

/** Is told how to close each thing as it is opened, so that a failure half way leaves nothing behind. */
export type OnClose = (close: () => unknown) => void;

/** Opens the edge's ports for UDP and TCP, and adds their numbers to `context.ports`. */
export async function listen(
  context: EdgeContext,
  { routes, websocket }: { routes: Hono; websocket: { server: WebSocketServerLike } },
  onClose: OnClose,
): Promise<void> {
  const { settings } = context.configuration;
  const app = new Hono().route('/', routes);
  if (!settings.hidePage) app.route('/', pageRoutes(context));
  const http = createHttpServer(context, app, websocket);
  // It never listens, being handed its connections, but starts to enforce its time limits on this event.
  http.emit('listening');
  onClose(() => http.close());
  const demultiplexer = new TcpDemultiplexer(context, http);

  const opened: OpenPort[] = [];
  for (const wanted of settings.port) {
    const open = await openPort(context.io.bind, context.plan, wanted);
    onClose(open.close);
    opened.push(open);
    context.ports.push(open.port);
  }
  const discovering = await serveDiscovery(context, opened[0]?.sockets ?? [], onClose);
  for (const { sockets, serve } of opened) {
    for (const socket of sockets) if (!discovering.includes(socket)) context.turn.serve(socket);
    serve((socket) => demultiplexer.accept(socket));
  }
}

/** RFC 5780 needs a second port on each of two addresses. Gives those of `sockets` that it has served. */
async function serveDiscovery(
  { plan, io, turn, configuration, ports }: EdgeContext,
  sockets: readonly DatagramSocket[],
  onClose: OnClose,
): Promise<DatagramSocket[]> {
  if (plan.discovery.length === 0) return [];
  const { discoveryPort, port } = configuration.settings;
  const next = port[0] === 0 ? 0 : Number(ports[0]) + 1;
  const second = await openPort(io.bind, { tcp: [], udp: plan.discovery.flat() }, discoveryPort ?? next);
  onClose(second.close);
  const all = [...sockets, ...second.sockets];
  const groups = plan.discovery.map((pair) => all.filter(({ local }) => pair.includes(local.address)));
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
