import { defaultPlatform } from '#platform';
import {
  openSinglePort as openOn,
  type SinglePortOptions as PortableSinglePortOptions,
  type SinglePort,
} from '../ice/gathering/single-port.ts';
import type { Platform } from '../net/platform.ts';

export type { UnknownFragment } from '../ice/gathering/single-port.ts';
export { type PacketKind, packetKind } from '../net/packet-kind.ts';
export { type PacketFilter, SocketSplitter } from '../net/socket-splitter.ts';
export { createNodePlatform, type NodePlatformOptions } from '../platform/node/platform.ts';
export type { SinglePort };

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
