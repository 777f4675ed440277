// The STUN servers that data channels use.
import { formatEndpoint } from '../../../net/endpoint.ts';
import type { ServerUrl } from '../../../stun/server-url.ts';

/** Where those servers tell a UDP socket its mapped address. */
export function stunUrlsOf(servers: readonly ServerUrl[]): string[] {
  return servers
    .filter(({ transport }) => transport === 'udp')
    .map(({ host, port }) => `stun:${formatEndpoint({ address: host, port })}`);
}
