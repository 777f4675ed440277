// Loopback sockets for both ends of a bridge.
import type { AddressFamily } from '../net/address.ts';
import type { ConnectionListener } from '../net/connection.ts';
import type { Endpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { isAddressInUse } from '../net/ports.ts';
import { IcefloeError } from '../support/error.ts';

export type UdpPlatform = Platform & Required<Pick<Platform, 'bind'>>;

/** How often a port that the system chose for IPv4 may turn out to be taken for IPv6. */
const MAX_TRIES = 8;

export function requireUdp(platform: Platform): asserts platform is UdpPlatform {
  if (!platform.bind)
    throw new IcefloeError(
      'unsupported',
      'Browsers cannot open UDP sockets. Use dial() with a Bridge instead.',
    );
}

export function loopbackAddress(family: AddressFamily): string {
  return family === 4 ? '127.0.0.1' : '::1';
}

/** One port on both loopback addresses, or on IPv4 alone where the machine has no IPv6. */
export async function openOnLoopback<Opened extends ConnectionListener>(
  port: number,
  open: (local: Endpoint) => Promise<Opened>,
): Promise<[Opened, ...Opened[]]> {
  for (let tries = 1; ; tries++) {
    const first = await open({ address: loopbackAddress(4), port });
    try {
      return [first, await open({ address: loopbackAddress(6), port: first.local.port })];
    } catch (error) {
      if (!isAddressInUse(error)) return [first];
      await first.close();
      if (port !== 0 || tries === MAX_TRIES) throw error;
    }
  }
}
