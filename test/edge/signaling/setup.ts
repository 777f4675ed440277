import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { signalingClient } from '../../support/signaling-client.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

export function fatal(code) {
  return { type: 'error', code, fatal: true };
}

/** A network on which each client gets a host of its own. */
function clientsOn(network) {
  let hosts = 0;
  const connect = async (edge) => {
    const host = network.addHost({ addresses: [`203.0.113.${++hosts}`], page: true });
    return Object.assign(await signalingClient(host, edge.url, (goal) => network.until(goal)), { host });
  };
  return {
    connect,
    async member(edge, room = 'lobby', fields = {}) {
      const client = await connect(edge);
      return Object.assign(client, { answer: await client.join(room, fields) });
    },
  };
}

export async function hubWith({ limits, ...options } = {}) {
  const network = new SimulatedNetwork();
  const edge = await simulatedEdge(network, { hub: () => ({ limits }), ...options });
  const { connect, member } = clientsOn(network);
  return { network, edge, connect: () => connect(edge), member: (...args) => member(edge, ...args) };
}
