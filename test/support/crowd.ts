import { join, systemPlatform } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { collect } from './agents.ts';
import { pausable } from './pausable.ts';
import { simulatedEdge } from './simulated-edge.ts';

/**
 * A network with an edge, on which `enter(role, options)` joins the room `hall` from a new machine. Each room
 * has its `machine` and `address`, and the `errors` that it has emitted. Options of `enter` beside those of `join`: `page`,
 * `edge`, and `version`, which is the library to use.
 */
export async function hall({ network: conditions, edge: edgeOptions } = {}) {
  const network = new SimulatedNetwork(conditions);
  const turn = { limits: { allocationsPerUser: 10_000 }, allowPeers: ['11.0.0.0/8', '198.51.100.0/24'] };
  const edge = await simulatedEdge(network, { port: 443, turn, ...edgeOptions });
  let machines = 0;

  async function begin(role, { page = false, edge: through = edge, version = { join }, ...options } = {}) {
    const number = ++machines;
    const address = `11.0.${number >> 7}.${1 + (number % 128)}`;
    const machine = pausable(network.addHost({ addresses: [address], page }));
    // These two only shorten the run.
    const { packetCipher, x25519 } = systemPlatform;
    const platform = Object.assign(machine.platform, { packetCipher, x25519 });
    const room = await version.join(through.url, 'hall', { platform, ...(role && { role }), ...options });
    return Object.assign(room, { address, machine, errors: collect(room, 'error') });
  }

  const enter = (role, options) => network.until(begin(role, options));
  return { network, edge, begin, enter };
}

/** A server, and a connected client for each of `clients`, which are options of `enter`. `client` is the first. */
export async function serverWith(clients, options = {}) {
  const scene = await hall(options);
  const server = await scene.enter('server', options.server);
  const rooms = await scene.network.until(Promise.all(clients.map((each) => scene.begin('client', each))));
  await scene.network.until(
    () => server.peers.length === rooms.length && rooms.every(({ peers }) => peers.length === 1),
  );
  return { ...scene, server, clients: rooms, client: rooms[0] };
}

/** Until the result is called. */
export const dropSignalsOf = (edge, room) =>
  edge.tap(({ path, client }) =>
    path === '/signal' && client.address === room.address ? 'drop' : undefined,
  );

export const idsOf = (room) => room.peers.map(({ id }) => id).sort();
export const codesOf = (errors) => errors.map(({ code }) => code);
