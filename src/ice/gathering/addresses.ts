// Chooses and ranks the local addresses to gather on.
import { familyOf, isLinkLocal, isLoopback, isUnicast } from '../../net/address.ts';
import type { LocalAddress } from '../../net/platform.ts';
import type { GatherOptions } from './settings.ts';

const MAX_ADDRESSES = 32;

/** RFC 8445 §5.1.1.1: site-local, IPv4-compatible and IPv4-mapped IPv6 addresses are never candidates. */
const EXCLUDED = /^(fe[c-f][\da-f]:|::(?!1$))/;
/** Teredo, 6to4, the 6bone and ISATAP. RFC 8421 §4 puts them after IPv4. */
const TUNNELLED = /^(2001:0?:|2002:|3ffe:)|:5efe:[\da-f]+:[\da-f]+$/;
const VPN = /^(u?tun|tap|ppp|ipsec|wg|zt|tailscale|nordlynx|ham)|vpn|wireguard|zerotier/i;
const VIRTUAL =
  /^(docker|br-|veth|virbr|vmnet|vboxnet|lx[cd]br|cni|flannel|cali|podman|bridge\d)|virtual|vmware/i;

function tierOf({ address, interfaceName }: LocalAddress): number {
  if (isLoopback(address)) return 4;
  if (VIRTUAL.test(interfaceName)) return 3;
  if (VPN.test(interfaceName)) return 2;
  return TUNNELLED.test(address) ? 1 : 0;
}

/**
 * The addresses to gather on, best first. Within a tier the families take turns, from IPv6 on, so that
 * a broken one cannot hold up the other (RFC 8421 §4).
 */
export function chooseAddresses(
  all: readonly LocalAddress[],
  { interfaceFilter, addressFilter }: Pick<GatherOptions, 'interfaceFilter' | 'addressFilter'>,
): string[] {
  const allowed = all.filter(
    ({ address, interfaceName }) =>
      isUnicast(address) &&
      !EXCLUDED.test(address) &&
      (interfaceFilter?.(interfaceName) ?? true) &&
      (addressFilter?.(address) ?? true),
  );
  const routable = allowed.filter(({ address }) => !isLoopback(address) && !isLinkLocal(address));
  const positions = new Map<string, number>();
  const ranked = (routable.length > 0 ? routable : allowed).map((local) => {
    const [tier, family] = [tierOf(local), familyOf(local.address)];
    const position = positions.get(`${tier} ${family}`) ?? 0;
    positions.set(`${tier} ${family}`, position + 1);
    return { address: local.address, tier, position, family };
  });
  ranked.sort((a, b) => a.tier - b.tier || a.position - b.position || b.family - a.family);
  return [...new Set(ranked.map(({ address }) => address))].slice(0, MAX_ADDRESSES);
}
