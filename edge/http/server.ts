import type { Server } from 'node:http';
import type { WebSocketServerLike } from '@hono/node-server';
import { createAdaptorServer } from '@hono/node-server';
import type { Hono } from 'hono';
import { errorCode } from '../../src/support/error.ts';
import type { EdgeContext } from '../context.ts';

/** An HTTP server that is not listening, on which every request must arrive within the handshake time. */
export function createHttpServer(
  { configuration, connections }: EdgeContext,
  app: Hono,
  websocket?: { server: WebSocketServerLike },
): Server {
  const time = configuration.settings.maxHandshakeTime;
  const server = createAdaptorServer({
    fetch: app.fetch,
    websocket,
    // The process may be an embedder's, whose Request and Response are not ours to replace.
    overrideGlobalObjects: false,
    serverOptions: {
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
