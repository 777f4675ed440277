// The checks of `Host`, `Origin` and forwarding that come before each route.

import type { Context, MiddlewareHandler } from 'hono';
import { canonicalAddress, isLoopback } from '../../src/net/address.ts';
import { hostOf } from '../../src/net/endpoint.ts';
import { IcefloeError, quote } from '../../src/support/error.ts';
import type { EdgeContext } from '../context.ts';
import type { Configuration } from '../settings/configuration.ts';
import { type ClientInfo, clientInfoOf, type EdgeEnv } from './client-info.ts';

const PROXY_HEADER = /^(forwarded|via|x-forwarded-.*|x-real-ip|(cf-connecting|true-client|x-client)-ip)$/;

/** Refuses what must not reach a route at all, and tells the route who is asking. */
export function guard(
  context: EdgeContext,
  { checkOrigin }: { checkOrigin: boolean },
): MiddlewareHandler<EdgeEnv> {
  return async (c, next) => {
    const { configuration } = context;
    const clientInfo = clientInfoOf(c, configuration);
    if (configuration.tokenlessAccess === 'this-machine') requireThisMachine(c, clientInfo);
    const origin = c.req.header('origin');
    if (checkOrigin) c.header('Vary', 'Origin');
    if (checkOrigin && origin !== undefined) {
      requireOrigin(origin, clientInfo, configuration);
      c.header('Access-Control-Allow-Origin', origin);
    }
    c.set('clientInfo', clientInfo);
    await next();
  };
}

/**
 * An edge that asks for no token must not be reached through a proxy, nor by a page whose name has been
 * pointed at loopback. nginx adds no header unless told to, but speaks HTTP/1.0 then.
 */
function requireThisMachine(c: Context<EdgeEnv>, { client, base }: ClientInfo): void {
  const { headers, httpVersion } = c.env.incoming;
  const proxied = httpVersion === '1.0' || Object.keys(headers).some((name) => PROXY_HEADER.test(name));
  if (!proxied && isLoopback(client.address) && isLoopbackName(hostOf(base))) return;
  throw new IcefloeError(
    'loopback-only',
    'This edge serves only its own machine, as localhost. Behind a proxy it needs --trusted-proxy, ' +
      'and either --secret for tokens or --open.',
  );
}

function requireOrigin(origin: string, { base }: ClientInfo, { settings, loopback }: Configuration): void {
  if (settings.allowOrigin.includes('*') || settings.allowOrigin.includes(origin)) return;
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  if (url && (url.origin === base.origin || (loopback && isLoopbackName(hostOf(url))))) return;
  throw new IcefloeError(
    'origin-refused',
    `Pages of ${quote(origin)} may not use this edge. List that origin with --allow-origin.`,
  );
}

/** RFC 6761 §6.3. */
function isLoopbackName(host: string): boolean {
  return /(^|\.)localhost$/.test(host) || isLoopback(canonicalAddress(host) ?? '');
}

export function bearerToken(c: Context): string | undefined {
  return /^Bearer +(.+)$/i.exec(c.req.header('authorization') ?? '')?.[1];
}
