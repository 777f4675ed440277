// How a simulated network tells what became of each packet.
import type { Endpoint } from '../../net/endpoint.ts';
import type { PacketFate } from './fate.ts';
import type { SimulatedHost } from './host.ts';
import type { SimulatedNat } from './nat.ts';

/** A UDP datagram, or one write on a connection, at the end of its way. */
export interface PacketReport {
  readonly fate: PacketFate;
  readonly protocol: 'udp' | 'tcp';
  readonly data: Uint8Array;
  readonly from: Endpoint;
  readonly to: Endpoint;
  /** `from` as the other end sees it. The same as `from` for a packet that did not get out. */
  readonly translatedFrom: Endpoint;
  /** On the network's clock. */
  readonly sentAt: number;
  readonly sender: SimulatedHost;
  /** The host that it reached, whether or not that took it. */
  readonly receiver: SimulatedHost | undefined;
  /** The NAT that stopped it. */
  readonly nat: SimulatedNat | undefined;
}
