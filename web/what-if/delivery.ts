// Works out whether a simulated packet arrived, or what stopped it.
import type { TraceMessage } from '../inspect/trace.ts';
import { ADDRESSES, otherThan, SERVER, type Side } from './scenario.ts';
import type { Run } from './simulate.ts';

/** What became of one packet between the peers. */
export type Delivery =
  | { readonly kind: 'arrived'; readonly at: number }
  | { readonly kind: 'lost' | 'firewall' | 'unroutable' | 'no-permission' | 'filtered' };

export function isAt(endpoint: string | null, address: string): boolean {
  return endpoint?.startsWith(`${address}:`) ?? false;
}

/** Reads it off the run: whether the other side's trace has the packet and, if not, what stood in its way. */
export function deliveryOf({ scenario, messages, losses }: Run, sender: Side, sent: TraceMessage): Delivery {
  const receiver = otherThan(sender);
  const isSame = (other: TraceMessage): boolean =>
    other.transactionId === sent.transactionId && other.class === sent.class;
  const resentAt = messages[sender].find((other) => isSame(other) && other.time > sent.time)?.time;
  const inFlight = (time: number): boolean =>
    time >= sent.time && time < (resentAt ?? Number.POSITIVE_INFINITY);

  const arrival = messages[receiver].find((other) => isSame(other) && inFlight(other.time));
  if (arrival) return { kind: 'arrived', at: arrival.time };
  if (scenario.networks[sender] === 'https-only' && !isAt(sent.local, SERVER)) return { kind: 'firewall' };
  if (isAt(sent.remote, ADDRESSES[receiver].inside)) return { kind: 'unroutable' };
  if (losses.some(({ time, hex }) => inFlight(time) && hex.includes(sent.transactionId)))
    return { kind: 'lost' };
  return { kind: isAt(sent.remote, SERVER) ? 'no-permission' : 'filtered' };
}
