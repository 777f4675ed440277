import { dial, host } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { addHome, collect } from './agents.ts';
import { simulatedEdge } from './simulated-edge.ts';

/** A TURN server, and the options with which hosts and guests use it. Options: `network` and `edge`. */
export async function meetingPlace(options = {}) {
  const network = new SimulatedNetwork(options.network);
  const edge = await simulatedEdge(network, { port: 443, ...options.edge });
  const [, { urls, webSocketUrl, username, credential }] = edge.iceServers();
  let homes = 0;
  const access = (kind) => ({ platform: addHome(network, kind, ++homes), username, credential });
  return { network, edge, access, server: [...urls, webSocketUrl] };
}

/** A host in a home of the kind `home`, and a way to add its guests. */
export async function hosting({ home = 'restricted', host: more, ...options } = {}) {
  const place = await meetingPlace(options);
  const own = place.access(home);
  const hosted = await place.network.until(host({ server: place.server, ...own, ...more }));
  const guests = collect(hosted, 'peer');
  return {
    ...place,
    hosted,
    guests,
    machine: own.platform,
    /** `toHost` is the guest's peer, and `toGuest` the host's. */
    async visit(kind = 'restricted', invite = hosted.invite) {
      const access = place.access(kind);
      const known = guests.length;
      const toHost = await place.network.until(dial(invite, access));
      return { toHost, toGuest: await place.network.until(() => guests[known]), machine: access.platform };
    },
  };
}
