// The guest's end of a bridge: a loopback port that stands for the exposed program.

import type { ConnectionListener } from '../net/connection.ts';
import type { Endpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import type { TcpStream } from '../net/tcp-stream.ts';
import { dial } from '../session/invite/dial.ts';
import type { RendezvousOptions } from '../session/invite/rendezvous.ts';
import type { Peer } from '../session/peer/peer.ts';
import { IcefloeError, requireInteger } from '../support/error.ts';
import { Bridge } from './bridge.ts';
import { DropCounter, type DropReporter } from './drops.ts';
import { type IdleOptions, idleTimeoutOf } from './flows.ts';
import { LocalClients } from './local-clients.ts';
import { openOnLoopback, requireUdp, type UdpPlatform } from './loopback.ts';
import { protocolOf, TCP_LABEL, TcpTunnels, tcpOf } from './tcp-tunnels.ts';

export interface ReachOptions extends RendezvousOptions, IdleOptions {
  /** To open on loopback. 0 takes any that is free. */
  readonly port: number;
}

/** An exposed program, as a port on this machine. The port closes with the peer. */
export interface Reach extends DropReporter {
  /** The host. */
  readonly peer: Peer;
  /** As the host has chosen. */
  readonly protocol: 'udp' | 'tcp';
  readonly port: number;
  /** On IPv4, and on IPv6 where the machine has it. */
  readonly endpoints: readonly Endpoint[];
  close(): Promise<void>;
}

/** Loopback sockets or listeners, and the function that ends what goes through them. */
type LocalEnd = readonly [ports: readonly [ConnectionListener, ...ConnectionListener[]], stop: () => void];

export async function reach(platform: Platform, invite: string, options: ReachOptions): Promise<Reach> {
  requireUdp(platform);
  const idleTimeout = idleTimeoutOf(options);
  const port = requireInteger('port', options?.port, 0, 65_535);
  const peer = await dial(platform, invite, options);
  const drops = new DropCounter();
  try {
    // Only the host's metadata says which kind of port to open.
    const protocol = protocolOf(peer);
    const [ports, stop] = await (protocol === 'tcp'
      ? listenOnTcp(platform, peer, port, drops)
      : listenOnUdp(platform, peer, port, drops, idleTimeout));
    const closePorts = (): Promise<unknown> => Promise.all(ports.map((each) => each.close()));
    if (peer.state === 'closed') {
      await closePorts();
      throw new IcefloeError('closed', 'The host has closed the connection.');
    }
    peer.on('close', closePorts);
    const close = async (): Promise<void> => {
      await Promise.all([peer.close(), closePorts()]);
      stop();
    };
    const endpoints = ports.map(({ local }) => local);
    return Object.assign(drops, { peer, protocol, port: ports[0].local.port, endpoints, close });
  } catch (error) {
    await peer.close();
    throw error;
  }
}

async function listenOnUdp(
  platform: UdpPlatform,
  peer: Peer,
  port: number,
  drops: DropCounter,
  idleTimeout: number,
): Promise<LocalEnd> {
  const sockets = await openOnLoopback(port, (local) => platform.bind(local));
  const bridge = new Bridge(peer);
  bridge.on('drop', (reason) => drops.count(reason));
  const clients = new LocalClients(platform, idleTimeout, sockets, bridge, () => drops.count('unsent'));
  peer.on('state', (state) => state === 'closed' && clients.close());
  return [sockets, () => clients.close()];
}

async function listenOnTcp(
  platform: Platform,
  peer: Peer,
  port: number,
  drops: DropCounter,
): Promise<LocalEnd> {
  const stop = new AbortController();
  const tunnels = new TcpTunnels(platform, peer, stop.signal);
  const accept = (client: TcpStream): void => {
    try {
      void tunnels.carry(peer.openStream(TCP_LABEL), async () => client);
    } catch {
      // There are too many streams, or the peer has closed.
      client.reset();
      drops.count('unsent');
    }
  };
  return [await openOnLoopback(port, (local) => tcpOf(platform).listen(local, accept)), () => stop.abort()];
}
