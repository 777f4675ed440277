// Records what the simulator and the TURN server report of each packet.
import type { PacketReport, SimulatedNetwork } from 'icefloe/testing';
import type { TurnServer } from 'icefloe/turn';

export type Refusal = keyof TurnServer['counters']['dropped'];

/** The way of one packet from one machine to the next. */
export interface Hop extends PacketReport {
  readonly endedAt: number;
  /** Why the server dropped it, if it did. */
  refusal?: Refusal;
}

/** Gives a list that grows as the network runs. */
export function recordHops(network: SimulatedNetwork, { counters: { dropped } }: TurnServer): Hop[] {
  const hops: Hop[] = [];
  network.observe((report) => {
    const hop: Hop = { ...report, endedAt: network.now };
    hops.push(hop);
    if (report.fate !== 'delivered') return;
    // The receiver handles the packet right after this report, and no other packet before the microtask runs.
    const before = { ...dropped };
    queueMicrotask(() => {
      hop.refusal = (Object.keys(before) as Refusal[]).find((reason) => dropped[reason] > before[reason]);
    });
  });
  return hops;
}
