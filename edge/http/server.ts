import { IncomingMessage, type Server } from 'node:http';
import type { Http2Bindings, HttpBindings, WebSocketServerLike } from '@hono/node-server';
import { createAdaptorServer } from '@hono/node-server';
import type { Hono } from 'hono';
import { errorCode } from '../../src/support/error.ts';
import type { EdgeContext } from '../context.ts';

/** Requests that a client may send ahead on one connection. Each answer waits in memory for its turn. */
const MAX_PIPELINED = 16;
const unanswered = new WeakMap<object, number>();

/** Ends a connection that has too many, and then gives false. */
function countRequest({ incoming: { socket }, outgoing }: HttpBindings | Http2Bindings): boolean {
  const change = (by: number): void => void unanswered.set(socket, (unanswered.get(socket) ?? 0) + by);
  change(1);
  // An upgrade has no `outgoing`.
  outgoing?.once('close', () => change(-1));
  if (Number(unanswered.get(socket)) > MAX_PIPELINED) socket.destroy();
  return !socket.destroyed;
}

const ASKS_UPGRADE = Symbol();

/**
 * Node takes every request with an `Upgrade` header away from the routes. RFC 9110 §7.8 lets a server ignore one,
 * and Java's HTTP client offers `h2c` on every plain request.
 */
class WebSocketOnlyUpgrades extends IncomingMessage {
  declare [ASKS_UPGRADE]: boolean;

  get upgrade(): boolean {
    return (
      this[ASKS_UPGRADE] && (this.method === 'CONNECT' || this.headers.upgrade?.toLowerCase() === 'websocket')
    );
  }

  set upgrade(asks: boolean) {
    this[ASKS_UPGRADE] = asks;
  }
}

/** An HTTP server that is not listening, on which every request must arrive within the handshake time. */
export function createHttpServer(
  { configuration, connections }: EdgeContext,
  app: Hono,
  websocket?: { server: WebSocketServerLike },
): Server {
  const time = configuration.settings.maxHandshakeTime;
  const server = createAdaptorServer({
    fetch: (request, env) =>
      countRequest(env) ? app.fetch(request, env) : new Response(null, { status: 429 }),
    websocket,
    // For a request without `Host`, as HAProxy's health check is.
    hostname: 'localhost',
    // The process may be an embedder's, whose Request and Response are not ours to replace.
    overrideGlobalObjects: false,
    serverOptions: {
      IncomingMessage: WebSocketOnlyUpgrades,
      headersTimeout: time,
      requestTimeout: time,
      connectionsCheckingInterval: Math.ceil(time / 4),
    },
  }) as Server;
  // For a client that does not read its response.
  server.timeout = 2 * time;
  server.on('connection', (socket) =>
    socket.on(
      'error',
      (error) => errorCode(error) === 'ERR_HTTP_REQUEST_TIMEOUT' && connections.hit('handshakeTime'),
    ),
  );
  return server;
}
