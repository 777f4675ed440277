import { canonicalAddress, familyOf, wildcardAddress } from '../../net/address.ts';
import type { Endpoint, PortRange } from '../../net/endpoint.ts';
import { FramedSocket } from '../../net/framed-socket.ts';
import type { Platform } from '../../net/platform.ts';
import { openInRange } from '../../net/ports.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import type { ServerUrl } from '../../stun/server-url.ts';
import { IcefloeError } from '../../support/error.ts';
import { TURN_FRAMING } from '../framing.ts';
import { WEBSOCKET_PROTOCOL } from '../protocol.ts';

/** A socket of our own, and where the server is on it. */
export interface ServerLink {
  readonly socket: DatagramSocket;
  readonly server: Endpoint;
}

export interface DialOptions {
  /** The name that the server's certificate must have, if not the URL's host. */
  readonly serverName?: string;
  readonly portRange?: PortRange;
}

/** Of a name with many addresses, only this many are tried. */
const MOST_ADDRESSES = 4;

export async function addressesOf(platform: Platform, host: string, signal: AbortSignal): Promise<string[]> {
  const literal = canonicalAddress(host);
  return literal ? [literal] : (await platform.lookUp(host, signal)).slice(0, MOST_ADDRESSES);
}

/** Over UDP the URL's host must be an IP address. */
export async function dial(
  platform: Platform,
  url: ServerUrl,
  { serverName, portRange }: DialOptions,
  signal: AbortSignal,
): Promise<ServerLink> {
  const { transport, host, port } = url;
  if (transport === 'udp') {
    if (!platform.bind) throw noUdp(url);
    const socket = await openInRange(platform, wildcardAddress(familyOf(host)), portRange, platform.bind);
    return { socket, server: { address: host, port } };
  }
  const connection = await platform.connect(
    transport === 'websocket'
      ? { transport, url: url.url, protocol: WEBSOCKET_PROTOCOL }
      : { transport, host, port, serverName },
    signal,
  );
  return { socket: new FramedSocket(connection, TURN_FRAMING), server: connection.remote };
}

export function noUdp({ url }: ServerUrl): IcefloeError {
  return new IcefloeError(
    'unsupported',
    `A page has no UDP, so it cannot reach ${url}. Give a ws: or wss: URL.`,
  );
}
