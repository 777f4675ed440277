import {
  addressFromBytes,
  addressToBytes,
  familyOf,
  isLoopback,
  isUnicast,
  isWildcard,
} from '../../net/address.ts';
import type { Endpoint, PortRange } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { type AddressRange, isGlobal, parseAddressRange } from './address-ranges.ts';
import type { RelayAddress } from './relay-ports.ts';

/** What a permission for one address opens. It is worked out once, and asked for each packet. */
export interface PeerAccess {
  /** The address is one that this server relays on, so its live relay ports are open too. */
  readonly ownRelay: boolean;
  allows(port: number): boolean;
}

const EVERYTHING: PeerAccess = { ownRelay: false, allows: () => true };

/**
 * IPv6 ranges that stand for IPv4 addresses, which would get around the rules for those: mapped,
 * compatible, translated, local-use NAT64, and the 6to4 and Teredo that RFC 8656 §21.4 forbids.
 */
const DISGUISES = [
  '::ffff:0:0/96',
  '::/96',
  '::ffff:0:0:0/96',
  '64:ff9b:1::/48',
  '2002::/16',
  '2001::/32',
].map(parseAddressRange);
/** RFC 6052 §2.1. An IPv6-only network needs it, so it is judged as the IPv4 address inside. */
const NAT64 = parseAddressRange('64:ff9b::/96');
/** RFC 5214 §6.1. */
const ISATAP = /:(0|200)?:5efe:[\da-f]+:[\da-f]+$/;

/** Which peers the server relays to and from. */
export class PeerPolicy {
  readonly #platform: Platform;
  readonly #relays: readonly RelayAddress[];
  readonly #allowed: readonly AddressRange[];
  readonly #listenerPorts = new Set<number>();
  readonly #listenerAddresses = new Set<string>();

  constructor(platform: Platform, relays: readonly RelayAddress[], allowPeers: readonly string[]) {
    this.#platform = platform;
    this.#relays = relays;
    this.#allowed = allowPeers.map(parseAddressRange);
  }

  /** No setting opens a listener's port on any address of this machine. */
  addListener({ address, port }: Endpoint): void {
    this.#listenerPorts.add(port);
    if (!isWildcard(address)) this.#listenerAddresses.add(address);
  }

  /** Undefined when no permission may be installed for `peer`. */
  judge(peer: string): PeerAccess | undefined {
    const address = unmasked(peer);
    if (!address || !isUnicast(address)) return undefined;
    const own = this.#isOwn(address);
    const ownRelay = this.#relays.some((relay) => relay.external === peer);
    const rules = this.#allowed.filter((range) => range.contains(address));
    const anyPort =
      rules.some(({ ports }) => !ports) || (!own && isGlobal(address) && this.#reachesOut(peer));
    if (anyPort && !own) return EVERYTHING;
    if (rules.length === 0 && !ownRelay) return undefined;
    const ranges: PortRange[] = rules.flatMap(({ ports }) => ports ?? []);
    return {
      ownRelay,
      allows: (port) =>
        !(own && this.#listenerPorts.has(port)) &&
        (anyPort || ranges.some(({ from, to }) => port >= from && port <= to)),
    };
  }

  #isOwn(address: string): boolean {
    return (
      isLoopback(address) ||
      this.#listenerAddresses.has(address) ||
      this.#relays.some((relay) => relay.address === address || relay.external === address) ||
      this.#platform.localAddresses().some((local) => local.address === address)
    );
  }

  /** A server that relays on loopback alone stays there. */
  #reachesOut(peer: string): boolean {
    return this.#relays.some(({ address }) => familyOf(address) === familyOf(peer) && !isLoopback(address));
  }
}

/** The address that packets for `peer` end up at, or undefined if it is hidden in a way that is never relayed. */
function unmasked(peer: string): string | undefined {
  if (familyOf(peer) === 4 || peer === '::1') return peer;
  if (ISATAP.test(peer) || DISGUISES.some((range) => range.contains(peer))) return undefined;
  const bytes = addressToBytes(peer);
  return bytes && NAT64.contains(peer) ? addressFromBytes(bytes.subarray(12)) : peer;
}
