import { Cluster } from '../../edge/cluster/cluster.ts';
import { wrapConnection } from '../../src/net/wrap-connection.ts';
import { fromUtf8 } from '../../src/support/bytes.ts';
import { IcefloeError } from '../../src/support/error.ts';

export const FIRST_SECRET = 'the secret of every simulated edge';

/**
 * The edge of `network.addEdge()`, with what the project's tests need beyond that.
 *
 * Options: `address`, `port`, `name`, `token` (the only one let in), `identityOf` (a function of the token),
 * `credentialLifetime`, `pageUdp` (off unless set, so that `tap` sees all of a page's data), `turn` (options of the server), `hub` (a function from the host to options of the hub), and
 * `redis` (a `simulatedRedis`).
 */
export async function simulatedEdge(network, options = {}) {
  const taps = new Set();
  let cluster;

  const harness = {
    address: '198.51.100.1',
    port: 3478,
    ...options,
    turn: { ...(options.pageUdp ? {} : { dtls: 'off' }), ...options.turn },
    secrets: [FIRST_SECRET],
    hub(host) {
      cluster = options.redis && new Cluster(host, options.redis.bus(), { realm: 'test', relays: [] });
      return { sharing: cluster, ...options.hub?.(host) };
    },
    claimsOf(token) {
      if (options.token === undefined || token === options.token)
        return { sub: 'guest', peerIdentity: options.identityOf?.(token) };
      throw new IcefloeError(token ? 'bad-token' : 'token-required', 'This edge needs a valid token.');
    },
    wrap(connection, path) {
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
    },
  };

  const edge = await network.addEdge({ harness });
  const [stop, iceServers] = [edge.stop.bind(edge), edge.iceServers.bind(edge)];
  return Object.assign(edge, {
    iceServers,
    /**
     * Shows `tap` every `{ path, direction: 'in' | 'out', client, data }` of the edge's connections: text on
     * `/signal`, bytes on `/turn` and on `tcp`. It may return `'drop'`, or other data. UDP: `network.intercept`.
     */
    tap(tap) {
      taps.add(tap);
      return () => taps.delete(tap);
    },
    stop: () => Promise.all([cluster?.stop(), stop()]),
    async restart() {
      await edge.stop();
      await edge.start();
    },
    /** As after a reload. The first one signs new credentials. */
    setSecrets(...secrets) {
      harness.secrets = secrets;
      edge.turn.setAccounts({ secrets });
    },
    /** As on SIGTERM. Call `stop()` for the deadline. */
    drain() {
      void edge.hub.drain();
      void edge.turn.drain();
    },
  });
}
