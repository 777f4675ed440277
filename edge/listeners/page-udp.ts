// Decides whether the edge gives pages UDP, and where each page reaches it.
import { canonicalAddress, isLoopback, isLoopbackHost } from '../../src/net/address.ts';
import type { DtlsServer } from '../../src/net/dtls.ts';
import type { Endpoint } from '../../src/net/endpoint.ts';
import { createDtlsServer } from '../../src/platform/node/dtls.ts';
import { parseServerUrl } from '../../src/stun/server-url.ts';
import { toError } from '../../src/support/error.ts';
import type { NoPageUdp } from '../../src/turn/extensions.ts';
import { type EdgeAddresses, turnUrlsOf } from '../access/ice-servers.ts';
import type { EdgeLogger } from '../monitoring/logger.ts';
import { givesCredentials } from '../settings/configuration.ts';
import type { Settings } from '../settings/table.ts';
import type { AddressPlan } from './address-plan.ts';

/** Says in the log why an edge that serves pages, and is asked to give them UDP, cannot. */
export function dtlsFor(settings: Settings, log: EdgeLogger): DtlsServer | NoPageUdp {
  const without = (reason: NoPageUdp, why: string): NoPageUdp => {
    log.info({}, `Pages will use only WebSockets, and no UDP, because ${why}`);
    return reason;
  };
  if (!settings.pageUdp || !givesCredentials(settings)) return 'off';
  if (!settings.transport.includes('udp')) return 'no-udp';
  if (!settings.mobility) return without('no-mobility', 'mobility is off');
  try {
    return createDtlsServer();
  } catch (error) {
    return without('no-addon', `the native addon is not available: ${toError(error).message}`);
  }
}

/**
 * The places of the client's `turn:` URLs for UDP. Not every browser looks up a name there, so in its place come the
 * addresses of the edge's relays too, which every client learns anyway.
 */
export function udpPlacesOf(addresses: EdgeAddresses, { relays, udp }: AddressPlan): Endpoint[] {
  const relayHosts = relays.filter(({ address }) => udp.includes(address)).map(({ external }) => external);
  const hostsFor = (host: string): string[] => {
    if (canonicalAddress(host)) return [host];
    return isLoopbackHost(host) ? [...udp.filter(isLoopback), ...relayHosts] : [host, ...relayHosts];
  };
  return turnUrlsOf(addresses)
    .filter((url) => !/^turns|transport=tcp/i.test(url))
    .flatMap((url) => {
      try {
        const { host, port } = parseServerUrl(url);
        return [...new Set(hostsFor(host))].map((address) => ({ address, port }));
      } catch {
        // The name may be whatever the client has put in its Host header.
        return [];
      }
    });
}
