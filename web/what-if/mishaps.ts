// Says in words why a message did not arrive.
import { formatEndpoint } from '../ui/format.ts';
import type { Journey } from './journeys.ts';
import { ADDRESSES, otherThan, ownerOf, type Place, type Scenario } from './scenario.ts';

/** The fate is the simulator's, or the server's. The scenario only adds what kind of NAT was involved. */
export function mishapOf({ networks }: Scenario, { fate, places, side, lastHop }: Journey): string {
  const [from, to] = [ownerOf(lastHop.from.address), ownerOf(lastHop.to.address)];
  const source = formatEndpoint(lastHop.translatedFrom);
  const other = otherThan(side);
  const isSymmetric = (place: Place): boolean => place !== 'server' && networks[place] === 'symmetric';
  const passed = places.length > 2 ? 'The relay passes it on. ' : '';

  if (fate === 'lost') return `${passed}It is lost on the way${to === 'server' ? ' to the server' : ''}.`;
  if (fate === 'firewall') return `${from}’s own firewall drops it, as it does all UDP.`;
  if (fate === 'no-host' && lastHop.to.address === ADDRESSES[other].inside)
    return `That address means something only on ${other}’s own network, so it leads nowhere from here.`;
  if (fate === 'no-listener') return `${passed}It gets there, but that port has been closed.`;
  if (lastHop.refusal === 'no-permission')
    return `The relay drops it, because it has no permission from ${other} for the address that it comes from.`;
  if (lastHop.refusal === 'forbidden-peer')
    return `The relay drops it, because ${other} has given that relay address back.`;
  if (fate === 'filtered') {
    const drops = `${passed}${to}’s NAT drops it, because ${to} has sent nothing from that port to ${source}.`;
    if (isSymmetric(to)) return `${drops} The NAT opened the port for another destination.`;
    return isSymmetric(from)
      ? `${drops} That is a new port, which ${from}’s NAT took for this destination.`
      : drops;
  }
  return `${passed}It does not arrive (${lastHop.refusal ?? fate}).`;
}
