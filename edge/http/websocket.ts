// Upgrades a request to a WebSocket, and pings it for as long as it is open.

import type { IncomingMessage } from 'node:http';
import { upgradeWebSocket } from '@hono/node-server';
import type { Context } from 'hono';
import { type WebSocket, WebSocketServer } from '#ws';
import type { Connection } from '../../src/net/connection.ts';
import { ignore } from '../../src/net/socket.ts';
import { ServerWebSocketConnection, unmaskAhead } from '../../src/platform/node/server-websocket.ts';
import { MAX_WEBSOCKET_MESSAGE_SIZE } from '../../src/platform/node/websocket.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { WEBSOCKET_PROTOCOL } from '../../src/turn/protocol.ts';
import type { EdgeEnv } from '../access/client-info.ts';
import type { EdgeContext } from '../context.ts';
import { TOO_MANY_CONNECTIONS } from '../listeners/connections.ts';

/** A connection is given up when this many pings in a row have had no answer. */
const PINGS = 2;
/** Each pong that waits for a stalled reader keeps the whole chunk alive in which its ping came. */
const MAX_WAITING_PONGS = 32;
/** RFC 6455 §5.5. */
const MAX_PONG_SIZE = 127;

/** The requests that the edge's routes have taken. An embedder's server may have WebSocket routes of its own. */
const ours = new WeakSet<IncomingMessage>();

class SharedWebSocketServer extends WebSocketServer {
  /** Hono's adapter calls this when its HTTP server closes. It holds nothing, and the embedder may serve again. */
  override close(): void {}
}

export function createWebSocketServer(): WebSocketServer {
  return new SharedWebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_WEBSOCKET_MESSAGE_SIZE,
    handleProtocols: (offered, request) =>
      ours.has(request) ? offered.has(WEBSOCKET_PROTOCOL) && WEBSOCKET_PROTOCOL : ([...offered][0] ?? false),
  });
}

/** Answers an upgrade. Hono sees no message: they go straight from `ws` to whoever `accept` gives them to. */
export function upgrade(
  context: EdgeContext,
  c: Context<EdgeEnv>,
  accept: (connection: Connection) => void,
): Promise<Response> {
  const { socket, local, client, viaProxy } = c.var.clientInfo;
  // Node hands a request to the upgrade listener, which has no `outgoing`, only if it asks in both headers.
  if (c.env.outgoing) {
    throw new IcefloeError(
      'upgrade-required',
      'This route accepts only WebSocket connections. A reverse proxy must forward the Upgrade and Connection headers.',
    );
  }
  const { connections } = context;
  const counted = connections.has(socket);
  const fits =
    (counted || connections.add(socket)) &&
    ((counted && !viaProxy) || connections.countForAddress(socket, client.address));
  if (!fits) throw new IcefloeError('too-many-connections', TOO_MANY_CONNECTIONS);
  ours.add(c.env.incoming);
  unmaskAhead(socket);
  return acceptUpgrade(c, (webSocket) => {
    startPings(context, webSocket);
    accept(new ServerWebSocketConnection(webSocket, socket, { local, remote: client }));
  });
}

/**
 * `upgradeWebSocket` finds its server through a symbol that is private to one copy of Hono's adapter. An application
 * in CommonJS, or with another version, serves with another copy, whose symbol has the same description.
 */
async function acceptUpgrade(c: Context<EdgeEnv>, onOpen: (webSocket: WebSocket) => void): Promise<Response> {
  const response = await upgradeWebSocket(c, { onOpen: (_event, { raw }) => onOpen(raw as WebSocket) });
  const key = Object.getOwnPropertySymbols(c.env).find(
    ({ description }) => description === 'WAIT_FOR_WEBSOCKET_SYMBOL',
  );
  if (response.ok || !key) return response;
  const waitForWebSocket: (request: IncomingMessage) => Promise<WebSocket> = Reflect.get(c.env, key);
  waitForWebSocket(c.env.incoming).then(onOpen, ignore);
  return new Response();
}

/**
 * Browsers answer pings even in a hidden tab, and nobody can in the middle of a frame. The pings also keep a
 * proxy from closing a quiet connection.
 */
function startPings({ configuration, connections }: EdgeContext, socket: WebSocket): void {
  const { maxHandshakeTime } = configuration.settings;
  let unanswered = 0;
  let waitingPongs = 0;
  const giveUp = (limit: 'handshakeTime' | 'queuedBytes'): void => {
    if (socket.readyState === socket.OPEN) connections.hit(limit);
    socket.terminate();
  };
  const timer = setInterval(
    () => (unanswered++ < PINGS ? socket.ping() : giveUp('handshakeTime')),
    maxHandshakeTime / (PINGS + 1),
  );
  socket.on('pong', () => {
    unanswered = 0;
  });
  socket.on('ping', () => {
    // Over TLS a pong is always still on its way here, so only what waited before it counts.
    waitingPongs = socket.bufferedAmount > MAX_PONG_SIZE ? waitingPongs + 1 : 0;
    if (waitingPongs > MAX_WAITING_PONGS) giveUp('queuedBytes');
  });
  socket.once('close', () => clearInterval(timer));
}
