import { STATUS_CODES } from 'node:http';
import type { Context, ErrorHandler } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { REFUSAL_HEADER } from '../../src/platform/node/websocket.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { toClientError } from '../access/errors.ts';
import type { EdgeContext } from '../context.ts';

const STATUS: Readonly<Record<string, ContentfulStatusCode>> = {
  'invalid-argument': 400,
  'token-required': 401,
  'bad-token': 401,
  'token-expired': 401,
  'not-found': 404,
  'upgrade-required': 426,
  'too-many-connections': 429,
  internal: 500,
  draining: 503,
  unavailable: 503,
};

/** These come from the edge's set-up, and a page is not told why its WebSocket was refused. */
const UNSEEN = ['origin-refused', 'loopback-only', 'lan-only', 'upgrade-required'];

/** Answers an `IcefloeError` as `{ code, message }`. The message of any other error stays in the log. */
export function errorHandler({ log, warn }: Pick<EdgeContext, 'log' | 'warn'>): ErrorHandler {
  return (error, c) => {
    if (error instanceof IcefloeError) {
      if (UNSEEN.includes(error.code)) warn(`Refused a request. ${error.message}`);
      log.debug({ code: error.code, path: c.req.path }, 'Refused a request');
      return refuse(c, error);
    }
    log.error({ err: error, path: c.req.path }, 'A request failed');
    return refuse(c, toClientError(error));
  };
}

function refuse(c: Context, { code, message }: IcefloeError): Response {
  const status = STATUS[code] ?? 403;
  const reason = message.replace(/[^ -~]/g, '?');
  c.header(REFUSAL_HEADER, reason);
  // Hono's adapter leaves a refused upgrade unanswered if the embedder's server has another listener for upgrades.
  const { incoming, outgoing } = c.env ?? {};
  if (!outgoing && incoming?.socket?.server?.listenerCount('upgrade') > 1) {
    const head = [
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
      'Connection: close',
      `${REFUSAL_HEADER}: ${reason}`,
    ];
    incoming.socket.end(`${head.join('\r\n')}\r\n\r\n`, () => incoming.socket.destroy());
  }
  if (status === 401) c.header('WWW-Authenticate', 'Bearer');
  return c.json({ code, message }, status);
}
