// Recognises the private addresses to which the doctor must not send.

import ipaddr from 'ipaddr.js';
import { isWildcard } from '../../src/net/address.ts';

const PRIVATE_RANGES = ['unspecified', 'loopback', 'private', 'carrierGradeNat', 'linkLocal', 'uniqueLocal'];

/** True for an address that means something only inside one network. */
export function isPrivate(address: string): boolean {
  return PRIVATE_RANGES.includes(ipaddr.process(address).range());
}

/** True when a public server names a private address. Nothing is sent there: it would go to our own network. */
export function isOutOfReach(advertised: string, server: string): boolean {
  // Behind a proxy the server's address is not known.
  return isPrivate(advertised) && (isWildcard(server) || !isPrivate(server));
}
