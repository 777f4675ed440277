// Works out a request's real client and base URL, behind trusted proxies too.
import type { Socket } from 'node:net';
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { canonicalAddress } from '../../src/net/address.ts';
import type { Endpoint } from '../../src/net/endpoint.ts';
import { endpointOf, endsOf } from '../../src/platform/node/interfaces.ts';

import type { Configuration } from '../settings/configuration.ts';

/** Who is asking, and what they take the edge to be. */
export interface ClientInfo {
  readonly socket: Socket;
  readonly local: Endpoint;
  readonly client: Endpoint;
  readonly viaProxy: boolean;
  /** The URL of the directory that the route is in, as the client would write it. */
  readonly base: URL;
}

export interface EdgeEnv {
  Bindings: HttpBindings;
  Variables: { clientInfo: ClientInfo };
}

export function clientInfoOf(c: Context<EdgeEnv>, { settings, isTrustedProxy }: Configuration): ClientInfo {
  const { socket } = c.env.incoming;
  const { local, remote } = endsOf(socket);
  const viaProxy = isTrustedProxy(remote.address);
  const forwarded = (name: string): string[] =>
    (viaProxy && c.req.header(`x-forwarded-${name}`)?.split(/\s*,\s*/)) || [];

  const asked = new URL('.', c.req.url);
  const host = forwarded('host').find((each) => URL.canParse(`http://${each}`)) ?? asked.host;
  // A page of the edge's own shows by its origin that something in between speaks TLS.
  const secure =
    'encrypted' in socket ||
    /^(https|wss)$/i.test(forwarded('proto')[0] ?? '') ||
    c.req.header('origin') === `https://${host}`;
  const base = new URL(
    settings.publicUrl ? `${settings.publicUrl}/` : `${secure ? 'https' : 'http'}://${host}`,
  );
  if (!settings.publicUrl) base.pathname = asked.pathname;

  const address = clientBehind(remote.address, forwarded('for'), isTrustedProxy);
  return { socket, local, client: { address, port: remote.port }, viaProxy, base };
}

/** Each proxy appends whom it heard from, so all before the last that we do not trust may be made up. */
export function clientBehind(
  nearest: string,
  forwardedFor: readonly string[],
  isTrusted: (address: string) => boolean,
): string {
  let client = nearest;
  for (const hop of forwardedFor.toReversed()) {
    const address = canonicalAddress(hop.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2'));
    if (!address || !isTrusted(client)) break;
    client = endpointOf(address, 0).address;
  }
  return client;
}
