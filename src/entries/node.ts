import { defaultPlatform } from '#platform';
import {
  type Exposure,
  expose as exposeOn,
  type ExposeOptions as PortableExposeOptions,
} from '../bridge/expose.ts';
import { type ReachOptions as PortableReachOptions, type Reach, reach as reachOn } from '../bridge/reach.ts';
import {
  openSinglePort as openOn,
  type SinglePortOptions as PortableSinglePortOptions,
  type SinglePort,
} from '../ice/gathering/single-port.ts';
import type { Platform } from '../net/platform.ts';
import { RENDEZVOUS_OPTIONS } from '../session/invite/rendezvous.ts';
import { requireKnownOptions } from '../support/error.ts';

export type { UnknownFragment } from '../ice/gathering/single-port.ts';
export { type PacketKind, packetKind } from '../net/packet-kind.ts';
export { type PacketFilter, SocketSplitter } from '../net/socket-splitter.ts';
export { createNodePlatform, type NodePlatformOptions } from '../platform/node/platform.ts';
export type { Exposure, Reach, SinglePort };

export interface ExposeOptions extends PortableExposeOptions {
  readonly platform?: Platform;
}

/** Hosts, and lets every guest talk to the UDP or TCP program on `port`. */
export async function expose(port: number, options: ExposeOptions): Promise<Exposure> {
  requireKnownOptions(options, [
    ...RENDEZVOUS_OPTIONS,
    'server',
    'maxGuests',
    'protocol',
    'address',
    'idleTimeout',
    'platform',
  ]);
  return exposeOn(options?.platform ?? defaultPlatform, port, options);
}

export interface ReachOptions extends PortableReachOptions {
  readonly platform?: Platform;
}

/** Dials, and makes the exposed program appear on a loopback port. */
export async function reach(invite: string, options: ReachOptions): Promise<Reach> {
  requireKnownOptions(options, [...RENDEZVOUS_OPTIONS, 'port', 'idleTimeout', 'platform']);
  return reachOn(options?.platform ?? defaultPlatform, invite, options);
}

export interface SinglePortOptions extends PortableSinglePortOptions {
  readonly platform?: Platform;
}

/** Opens one port for any number of agents, on every local address that passes the filters. */
export function openSinglePort(options: SinglePortOptions): Promise<SinglePort> {
  return openOn(options?.platform ?? defaultPlatform, options);
}
export {
  FirstBytes,
  type FirstBytesTest,
  type SharedTcpPort,
  type SharedTcpPortOptions,
  shareTcpPort,
} from '../platform/node/shared-port.ts';
