import type { Connection, ConnectionListener } from '../../net/connection.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { ADDRESS_CHECK_INTERVAL, expandWildcard, ListenerSet } from '../../net/listener-set.ts';
import type { Platform } from '../../net/platform.ts';
import { openUdpAndTcp } from '../../net/ports.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';

/** A listener takes the packets of every client, so it gets a larger buffer than a relay port does. */
export const LISTENER_BUFFER = { receiveBufferSize: 4 << 20 };

/** Listens on TCP and UDP at every address of one family that the machine has, now or later. */
export async function listenOnWildcard(
  platform: Platform,
  bind: NonNullable<Platform['bind']>,
  wildcard: Endpoint,
  server: { serve(socket: DatagramSocket): void; accept(connection: Connection): void },
): Promise<ConnectionListener> {
  // Opening the wildcard itself shows that the port is free on every address.
  const { udp, tcp } = await openUdpAndTcp(
    platform,
    wildcard,
    (client) => server.accept(client),
    LISTENER_BUFFER,
  );
  const addresses = (): string[] =>
    expandWildcard(
      wildcard.address,
      platform.localAddresses().map(({ address }) => address),
    );
  // Some sandboxes do not tell the machine's addresses. The system then picks the source of each reply.
  if (addresses().length === 0) {
    server.serve(udp);
    return tcp;
  }
  await udp.close();
  const sockets = new ListenerSet(platform, async (address) => {
    const socket = await bind({ address, port: udp.local.port }, LISTENER_BUFFER);
    server.serve(socket);
    return socket;
  });
  const timer = new Timer(platform, () => void update());
  const update = (): Promise<unknown> => {
    timer.start(ADDRESS_CHECK_INTERVAL);
    return sockets.update(addresses());
  };
  await update();
  return {
    local: udp.local,
    async close() {
      timer.stop();
      await Promise.all([tcp.close(), sockets.close()]);
    },
  };
}
