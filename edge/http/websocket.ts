// Upgrades a request to a WebSocket, and pings it for as long as it is open.
import { upgradeWebSocket } from '@hono/node-server';
import type { Context } from 'hono';
import { type WebSocket, WebSocketServer } from 'ws';
import type { Connection } from '../../src/net/connection.ts';
import { Unmasker } from '../../src/platform/node/unmasker.ts';
import { MAX_WEBSOCKET_MESSAGE_SIZE, WebSocketConnection } from '../../src/platform/node/websocket.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { WEBSOCKET_PROTOCOL } from '../../src/turn/protocol.ts';
import type { EdgeEnv } from '../access/client-info.ts';
import type { EdgeContext } from '../context.ts';
import { TOO_MANY_CONNECTIONS } from '../listeners/connections.ts';

/** A connection is given up when this many pings in a row have had no answer. */
const PINGS = 2;
/** What pongs may queue beyond all that the servers allow. */
const PONG_RESERVE = 512 * 1024;

export function createWebSocketServer(): WebSocketServer {
  return new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_WEBSOCKET_MESSAGE_SIZE,
    handleProtocols: (offered) => offered.has(WEBSOCKET_PROTOCOL) && WEBSOCKET_PROTOCOL,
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
      'This route is a WebSocket. A proxy in front must pass on the Upgrade and Connection headers.',
    );
  }
  if (viaProxy && !context.connections.countForAddress(socket, client.address)) {
    throw new IcefloeError('too-many-connections', TOO_MANY_CONNECTIONS);
  }
  const unmasker = new Unmasker();
  // Unlike `on`, this does not start the flow, so it sees just what `ws` is about to.
  socket.prependListener('data', (chunk: Buffer) => unmasker.push(chunk));
  return upgradeWebSocket(c, {
    onOpen(_event, { raw }) {
      const webSocket = raw as WebSocket;
      startPings(context, webSocket);
      accept(new WebSocketConnection(webSocket, { local, remote: client }, socket));
    },
  });
}

/**
 * Browsers answer pings even in a hidden tab, and nobody can in the middle of a frame. The pings also keep a
 * proxy from closing a quiet connection.
 */
function startPings({ configuration, connections }: EdgeContext, socket: WebSocket): void {
  const { maxHandshakeTime, maxQueuedBytes } = configuration.settings;
  let unanswered = 0;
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
  socket.on('ping', () => socket.bufferedAmount > maxQueuedBytes + PONG_RESERVE && giveUp('queuedBytes'));
  socket.once('close', () => clearInterval(timer));
}
