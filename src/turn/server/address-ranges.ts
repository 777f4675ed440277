import ipaddr from 'ipaddr.js';
import { canonicalAddress, familyOf } from '../../net/address.ts';
import { type PortRange, requirePortRange } from '../../net/endpoint.ts';
import { invalidArgument, quote } from '../../support/error.ts';

/** A network, and perhaps only some of its ports. */
export interface AddressRange {
  readonly ports: PortRange | undefined;
  contains(address: string): boolean;
}

const RANGE =
  /^(?:\[(?<inBrackets>[^\]]+)\]|(?<v4>[\d.]+)|(?<v6>[\da-f:.]+))(?:\/(?<bits>\d{1,3}))?(?::(?<from>\d+)(?:-(?<to>\d+))?)?$/i;

/** Reads `CIDR[:PORTS]`, such as `10.0.0.0/8`, `127.0.0.1:5000-5010` or `fd00::/8:27015`. */
export function parseAddressRange(text: string): AddressRange {
  const { inBrackets, v4, v6, bits, from, to = from } = RANGE.exec(text.trim())?.groups ?? {};
  const network = canonicalAddress(inBrackets ?? v4 ?? v6 ?? '');
  const width = network && familyOf(network) === 6 ? 128 : 32;
  const prefix = bits === undefined ? width : Number(bits);
  if (!network || prefix > width) {
    throw invalidArgument(
      `${quote(text)} is no address range. Write it like 10.0.0.0/8 or 127.0.0.1/32:5000-5010.`,
    );
  }
  const parsed = ipaddr.parse(network);
  return {
    ports: from
      ? requirePortRange(`the ports in ${quote(text)}`, { from: Number(from), to: Number(to) })
      : undefined,
    contains: (address) =>
      familyOf(address) === familyOf(network) && ipaddr.parse(address).match(parsed, prefix),
  };
}

/** False for loopback, private, link-local, multicast, documentation and all other special addresses. */
export function isGlobal(address: string): boolean {
  const parsed = ipaddr.parse(address);
  // Only 2000::/3 is given out as global IPv6 unicast.
  const assigned = parsed.kind() === 'ipv4' || parsed.match(ipaddr.parse('2000::'), 3);
  return assigned && parsed.range() === 'unicast';
}
