import type { Context, ErrorHandler } from 'hono';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { REFUSAL_HEADER } from '../../src/platform/node/websocket.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { toClientError } from '../access/errors.ts';
import type { EdgeLogger } from '../monitoring/logger.ts';

const STATUS: Readonly<Record<string, ContentfulStatusCode>> = {
  'token-required': 401,
  'bad-token': 401,
  'token-expired': 401,
  'not-found': 404,
  'upgrade-required': 426,
  'too-many-connections': 429,
  internal: 500,
  draining: 503,
};

/** Answers an `IcefloeError` as `{ code, message }`. The message of any other error stays in the log. */
export function errorHandler(log: EdgeLogger): ErrorHandler {
  return (error, c) => {
    if (error instanceof IcefloeError) {
      log.debug({ code: error.code, path: c.req.path }, 'Refused a request');
      return refuse(c, error);
    }
    log.error({ err: error, path: c.req.path }, 'A request failed');
    return refuse(c, toClientError(error));
  };
}

function refuse(c: Context, { code, message }: IcefloeError): Response {
  const status = STATUS[code] ?? 403;
  c.header(REFUSAL_HEADER, message.replace(/[^ -~]/g, '?'));
  if (status === 401) c.header('WWW-Authenticate', 'Bearer');
  return c.json({ code, message }, status);
}
