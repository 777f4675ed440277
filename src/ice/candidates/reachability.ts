// Tells which local and remote addresses are worth pairing.
import { familyOf, isLinkLocal, isLoopback, isUnicast } from '../../net/address.ts';

/** Whether a socket on our address `from` has any chance to reach `to` (RFC 8445 §6.1.2.2). */
export function canReach(from: string, to: string): boolean {
  if (!isUnicast(to) || familyOf(from) !== familyOf(to)) return false;
  return isLinkLocal(from) === isLinkLocal(to) && (!isLoopback(from) || isLoopback(to));
}
