// The guest's end of a bridge: a loopback port that stands for the exposed program.
import type { Endpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { dial } from '../session/invite/dial.ts';
import type { RendezvousOptions } from '../session/invite/rendezvous.ts';
import type { Peer } from '../session/peer/peer.ts';
import { requireInteger } from '../support/error.ts';
import { Bridge } from './bridge.ts';
import { DropCounter, type DropReporter } from './drops.ts';
import { type IdleOptions, idleTimeoutOf } from './flows.ts';
import { LocalClients } from './local-clients.ts';
import { bindLoopback, requireUdp } from './udp.ts';

export interface ReachOptions extends RendezvousOptions, IdleOptions {
  /** To open on loopback. 0 takes any that is free. */
  readonly port: number;
}

/** An exposed program, as a port on this machine. The port closes with the peer. */
export interface Reach extends DropReporter {
  /** The host. */
  readonly peer: Peer;
  readonly port: number;
  /** On IPv4, and on IPv6 where the machine has it. */
  readonly endpoints: readonly Endpoint[];
  close(): Promise<void>;
}

export async function reach(platform: Platform, invite: string, options: ReachOptions): Promise<Reach> {
  requireUdp(platform);
  const idleTimeout = idleTimeoutOf(options);
  const sockets = await bindLoopback(platform, requireInteger('port', options?.port, 0, 65_535));
  const closeSockets = (): Promise<unknown> => Promise.all(sockets.map((socket) => socket.close()));
  const peer = await dial(platform, invite, options).catch(async (error: unknown) => {
    await closeSockets();
    throw error;
  });
  const drops = new DropCounter();
  const bridge = new Bridge(peer);
  bridge.on('drop', (reason) => drops.count(reason));
  const clients = new LocalClients(platform, idleTimeout, sockets, bridge, () => drops.count('unsent'));
  const close = async (): Promise<void> => {
    clients.close();
    await Promise.all([peer.close(), closeSockets()]);
  };
  peer.on('close', close);
  const endpoints = sockets.map(({ local }) => local);
  return Object.assign(drops, { peer, port: sockets[0].local.port, endpoints, close });
}
