// How a test watches, drops and delays the datagrams of a simulated network.
import type { Endpoint } from '../../net/endpoint.ts';
import type { DatagramFilter } from './fabric.ts';
import type { SimulatedHost } from './host.ts';

/** A UDP datagram as it leaves its sender. */
export interface SimulatedPacket {
  readonly data: Uint8Array;
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly sender: SimulatedHost;
  /** Who would get it if it arrived now. */
  readonly receiver: SimulatedHost | undefined;
}

/** `unreachable` fails the send, as a missing route does. A `delay` is added to the usual one. */
export type Interceptor = (packet: SimulatedPacket) => 'drop' | 'unreachable' | { delay: number } | undefined;

/** @internal Asks each in turn, until one stops the datagram. Their delays add up. */
export function filterOf(interceptors: ReadonlySet<Interceptor>): DatagramFilter<SimulatedHost> {
  return (datagram, receiver) => {
    let delay = 0;
    for (const intercept of [...interceptors]) {
      const verdict = intercept({ ...datagram, receiver: receiver() });
      if (typeof verdict === 'string') return verdict;
      delay += verdict?.delay ?? 0;
    }
    return delay;
  };
}
