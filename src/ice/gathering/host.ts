// Gathers host candidates.
import { familyOf } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { isAddressInUse, openInRange } from '../../net/ports.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { toError } from '../../support/error.ts';
import type { Base } from '../candidates/base.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import { chooseAddresses } from './addresses.ts';
import type { HarvestContext } from './harvest-context.ts';
import { MAX_SERVERS } from './settings.ts';
import { TcpSocket } from './tcp-socket.ts';

/** Each address leaves room in the ranks for the reflexive candidates that derive from it. */
const RANKS_PER_ADDRESS = 2 * MAX_SERVERS;

/** Opens the host candidates (RFC 8445 §5.1.1.1, RFC 6544 §5.1), and gives them. */
export async function harvestHosts(context: HarvestContext): Promise<LocalCandidate[]> {
  const { platform, settings, signal } = context;
  const { bind } = platform;
  if (!bind || settings.iceTransportPolicy === 'relay') return [];
  const hosts: LocalCandidate[] = [];

  /** All take one port number where they can, so that a narrow range goes as far as possible. */
  const open = async (address: string, on: (local: Endpoint) => Promise<DatagramSocket>): Promise<Base> => {
    const listens = ({ type, tcpType }: LocalCandidate): boolean => type === 'host' && tcpType !== 'active';
    const port = (hosts.find(listens) ?? context.findInherited(listens))?.endpoint.port;
    try {
      if (port) return context.adopt(await on({ address, port }));
    } catch (error) {
      if (!isAddressInUse(error)) throw error;
    }
    const range = settings.hostPorts ?? settings.portRange;
    return context.adopt(await context.withFreedPorts(() => openInRange(platform, address, range, on)));
  };
  const inherit = (address: string, tcpType?: 'passive'): Base | undefined => {
    const old = context.findInherited(
      (old) => old.type === 'host' && old.tcpType === tcpType && old.endpoint.address === address,
    );
    return old && context.inherit(old);
  };
  const { receiveBufferSize, batched } = settings;
  const openers = {
    udp: (address: string) =>
      inherit(address) ?? open(address, (local) => bind(local, { receiveBufferSize, batched })),
    passive: (address: string) =>
      inherit(address, 'passive') ?? open(address, (local) => TcpSocket.listen(platform, local)),
    active: (address: string) => context.adopt(new TcpSocket(platform, address)),
  };

  const addresses = chooseAddresses(platform.localAddresses(), settings);
  for (const tcpType of [undefined, ...settings.tcpTypes]) {
    for (const [index, address] of addresses.entries()) {
      if (signal.aborted) return [];
      try {
        const base = await openers[tcpType ?? 'udp'](address);
        const rank = index * RANKS_PER_ADDRESS;
        const host: LocalCandidate = { type: 'host', base, endpoint: base.socket.local, tcpType, rank };
        hosts.push(host);
        context.add(host);
      } catch (error) {
        context.report(undefined, toError(error));
      }
    }
  }
  addPublicAddresses(context, hosts);
  return hosts;
}

/** A 1:1 NAT keeps the port. Its address goes with the best host of its family and transport. */
function addPublicAddresses({ settings, add }: HarvestContext, hosts: readonly LocalCandidate[]): void {
  for (const [index, address] of settings.publicAddresses.entries()) {
    for (const tcpType of [undefined, 'passive']) {
      const host = hosts.find(
        (host) => host.tcpType === tcpType && familyOf(host.endpoint.address) === familyOf(address),
      );
      if (!host) continue;
      const endpoint = { address, port: host.endpoint.port };
      add({
        ...host,
        type: 'srflx',
        endpoint,
        related: host.endpoint,
        rank: host.rank + MAX_SERVERS + index,
      });
    }
  }
}
