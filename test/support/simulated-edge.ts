import { iceServersFor } from '../../edge/access/ice-servers.ts';
import { Cluster } from '../../edge/cluster/cluster.ts';
import { SignalingHub } from '../../edge/signaling/hub.ts';
import { formatEndpoint } from '../../src/net/endpoint.ts';
import { wrapConnection } from '../../src/net/wrap-connection.ts';
import { fromUtf8 } from '../../src/support/bytes.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { timeLimitedCredentials } from '../../src/turn/rest-credentials.ts';
import { TurnServer } from '../../src/turn/server/server.ts';

export const FIRST_SECRET = 'the secret of every simulated edge';

/**
 * The real TURN server and the real signaling hub on a host of `network`, over UDP, TCP and WebSocket.
 *
 * Options: `address`, `port`, `name`, `token` (the only one let in), `identityOf` (a function of the token),
 * `credentialLifetime`, `turn` (options of
 * the server), `hub` (a function from the host to options of the hub), and `redis` (a `simulatedRedis`).
 */
export async function simulatedEdge(network, options = {}) {
  const { address = '198.51.100.1', port = 3478, name, token, credentialLifetime = 24 * 3_600_000 } = options;
  const host = network.addHost({ addresses: [address], name });
  const local = { address, port };
  const authority = formatEndpoint({ address: name ?? address, port });
  const places = { hosts: [name ?? address], port, webSocketUrl: `ws://${authority}/turn` };
  const taps = new Set();
  let listeners = [];
  let secrets = [FIRST_SECRET];
  let cluster;

  const iceServers = () =>
    iceServersFor(places, timeLimitedCredentials(secrets[0], 'guest', host.unixTime() + credentialLifetime));

  function admit(request) {
    const identity = options.identityOf?.(request.token);
    if (token === undefined || request.token === token)
      return { iceServers, lifetime: credentialLifetime, identity };
    throw new IcefloeError(request.token ? 'bad-token' : 'token-required', 'This edge needs a valid token.');
  }

  function tapped(connection, path) {
    const pass = (direction, data, deliver) => {
      const text = path !== '/signal' ? undefined : typeof data === 'string' ? data : fromUtf8(data);
      let outcome = text ?? data;
      for (const tap of taps) {
        outcome = tap({ path, direction, client: connection.remote, data: outcome }) ?? outcome;
        if (outcome === 'drop') return;
      }
      deliver(outcome);
    };
    return wrapConnection(connection, {
      incoming: (data, deliver) => pass('in', data, (passed) => deliver(Buffer.from(passed))),
      outgoing: (data, write) => pass('out', data, write),
    });
  }

  const edge = {
    host,
    url: `http://${authority}`,
    /** Fresh credentials, as `/ice-servers` gives them. */
    iceServers,
    turn: undefined,
    hub: undefined,
    /**
     * Shows `tap` every `{ path, direction: 'in' | 'out', client, data }` of the edge's connections: text on
     * `/signal`, bytes on `/turn` and on `tcp`. It may return `'drop'`, or other data. UDP: `network.intercept`.
     */
    tap(tap) {
      taps.add(tap);
      return () => taps.delete(tap);
    },
    async start() {
      const turn = new TurnServer(
        {
          relayAddresses: [{ address }],
          secrets,
          allowPeers: ['192.0.2.0/24', '198.51.100.0/24', '203.0.113.0/24', '2001:db8::/32'],
          ...options.turn,
        },
        host,
      );
      cluster = options.redis && new Cluster(host, options.redis.bus(), { realm: 'test', relays: [] });
      const hub = new SignalingHub(host, { sharing: cluster, ...options.hub?.(host) });
      Object.assign(edge, { turn, hub });
      turn.serve(await host.bind(local));
      listeners = [
        await host.listen(local, (connection) => turn.accept(tapped(connection, 'tcp'))),
        host.listenWebSocket(local, (connection, path) => {
          if (path === '/turn') turn.accept(tapped(connection, path), 'websocket');
          else if (path === '/signal') hub.accept(tapped(connection, path), admit);
          else void connection.close();
        }),
      ];
    },
    /** As if the process were killed: connections are reset, and nobody is told. */
    async stop() {
      const stopping = cluster?.stop();
      host.cutConnections();
      await Promise.all([...listeners.splice(0), edge.turn, edge.hub].map((part) => part.close()));
      await stopping;
    },
    async restart() {
      await edge.stop();
      await edge.start();
    },
    /** As after a reload. The first one signs new credentials. */
    setSecrets(...next) {
      secrets = next;
      edge.turn.setAccounts({ secrets });
    },
    /** As on SIGTERM. Call `stop()` for the deadline. */
    drain() {
      void edge.hub.drain();
      void edge.turn.drain();
    },
  };
  await edge.start();
  return edge;
}
