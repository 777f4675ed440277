// Decides which addresses the edge listens on, relays on and advertises.
import { type AddressFamily, familyOf, isLinkLocal, isLoopback, isWildcard } from '../../src/net/address.ts';
import { formatEndpoint } from '../../src/net/endpoint.ts';
import { isGlobal } from '../../src/turn/server/address-ranges.ts';
import type { RelayAddress } from '../../src/turn/server/relay-ports.ts';
import { badSetting } from '../settings/read.ts';
import type { Settings } from '../settings/table.ts';

/** What the settings come to on a machine with certain addresses. */
export interface AddressPlan {
  /** One for each address, because a reply must come from the address that was asked. */
  readonly udp: readonly string[];
  readonly tcp: readonly string[];
  readonly relays: readonly RelayAddress[];
  /** The first two addresses of each family that has two, for NAT behaviour discovery. */
  readonly discovery: readonly (readonly [string, string])[];
  readonly warnings: readonly string[];
}

const FAMILIES: readonly AddressFamily[] = [4, 6];

export function planAddresses(settings: Settings, machine: readonly string[]): AddressPlan {
  const plans = FAMILIES.map((family) => planFamily(settings, machine, family));
  const relays = plans.flatMap((plan) => plan.relays);
  if (relays.length === 0) throw badSetting('This machine has no address to relay on. Set --relay-ip.');
  return {
    udp: plans.flatMap((plan) => plan.udp),
    tcp: plans.flatMap((plan) => plan.tcp),
    relays,
    discovery: plans.flatMap((plan) => plan.discovery),
    warnings: relays.flatMap(warningsAbout),
  };
}

function planFamily(
  { host, relayIp, externalIp }: Settings,
  machine: readonly string[],
  family: AddressFamily,
): Omit<AddressPlan, 'warnings'> {
  const ofFamily = (address: string): boolean => familyOf(address) === family;
  const missing = relayIp.find((address) => !isLoopback(address) && !machine.includes(address));
  if (missing) {
    throw badSetting(`This machine does not have ${missing} to relay on. Behind a NAT, use --external-ip.`);
  }
  const named = host.filter((address) => ofFamily(address) && !isWildcard(address));
  const wildcard = host.find((address) => ofFamily(address) && isWildcard(address));
  const found = wildcard ? machine.filter((address) => ofFamily(address) && !isLinkLocal(address)) : [];
  const udp = [...new Set([...named, ...found.filter(isGlobal), ...found])];
  // A client that comes through a proxy on loopback must not get a relay there, if there is a better one.
  const outward = udp.some((address) => !isLoopback(address)) ? udp.filter((one) => !isLoopback(one)) : udp;
  const candidates = relayIp.length > 0 ? relayIp.filter(ofFamily) : outward;
  const externals = externalIp.filter(({ external }) => ofFamily(external));
  const [first, second] = named.filter((address) => outward.includes(address));
  return {
    udp,
    tcp: wildcard ? [wildcard] : named,
    relays:
      externals.length > 0
        ? mapExternals(externals, candidates)
        : candidates.map((address) => ({ address, external: address })),
    discovery: first && second ? [[first, second]] : [],
  };
}

/** Once a family has external addresses, it relays only where the world can reach it. */
function mapExternals(externals: Settings['externalIp'], candidates: readonly string[]): RelayAddress[] {
  const relays = externals.map(({ external, local = candidates[0] }) => {
    if (local && candidates.includes(local)) return { address: local, external };
    throw badSetting(
      `--external-ip ${external} stands for ${local ?? 'no address'}, and the edge relays on ` +
        `${candidates.join(', ') || `no IPv${familyOf(external)} address`}. Add one with --host or --relay-ip.`,
    );
  });
  if (new Set(relays.map(({ address }) => address)).size === relays.length) return relays;
  throw badSetting('Two external addresses stand for one local address. Write each as PUBLIC/LOCAL.');
}

function warningsAbout({ address, external }: RelayAddress): string[] {
  if (isLoopback(address)) {
    return address === external
      ? []
      : [`The relay for ${external} is on loopback, and reaches only this edge's clients. Set --relay-ip.`];
  }
  return isGlobal(external)
    ? []
    : [`The relay address ${external} is not a public one. If a NAT stands in front, set --external-ip.`];
}

/**
 * The hosts to put in one client's URLs, one for each family: an external address, or else one that the
 * edge listens on, or else the name that the client used.
 */
export function advertisedHosts(
  { host }: Settings,
  { relays }: AddressPlan,
  asked: { readonly reached: string; readonly client: string; readonly name: string },
): string[] {
  const hosts = FAMILIES.flatMap((family) => {
    const listening = host.filter((address) => familyOf(address) === family);
    if (listening.length === 0) return [];
    const mapped = relays.filter(
      ({ address, external }) => familyOf(address) === family && address !== external,
    );
    const usable = listening.filter(
      (one) => !isWildcard(one) && (!isLoopback(one) || isLoopback(asked.client)),
    );
    const relay = mapped.find(({ address }) => address === asked.reached) ?? mapped[0];
    return relay?.external ?? usable.find((address) => address === asked.reached) ?? usable[0] ?? asked.name;
  });
  return [...new Set(hosts)];
}

/** The edge's own URL: plain HTTP on its first address. */
export function urlOf({ host }: Settings, plan: AddressPlan, port: number): string {
  const address = host.find((each) => !isWildcard(each)) ?? plan.udp[0] ?? 'localhost';
  return `http://${formatEndpoint({ address, port })}`;
}
