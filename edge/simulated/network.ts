import { SimulatedNetwork as NetworkOfHosts } from '../../src/platform/simulated/network.ts';
import { invalidArgument, requireKnownOptions } from '../../src/support/error.ts';
import { SimulatedEdge, type SimulatedEdgeOptions } from './edge.ts';

/** An internet of hosts, NATs and edges, on a virtual clock and with seeded randomness. */
export class SimulatedNetwork extends NetworkOfHosts {
  #edges = 0;

  /** Starts an edge on port 443 of a host of its own. The first is at 198.51.100.250, and the next ones count down. */
  async addEdge(options: SimulatedEdgeOptions = {}): Promise<SimulatedEdge> {
    const { harness, ...own } = options;
    requireKnownOptions(own, ['secret']);
    if (own.secret !== undefined && (typeof own.secret !== 'string' || own.secret === ''))
      throw invalidArgument('secret must be a string that is not empty.');
    const { address = `198.51.100.${250 - this.#edges++}`, port = 443, name } = harness ?? {};
    const edge = new SimulatedEdge(this.addHost({ addresses: [address], name }), { address, port }, options);
    await edge.start();
    return edge;
  }
}
