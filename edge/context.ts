// The state that the parts of one edge share.

import type { Platform } from '../src/net/platform.ts';
import type { DatagramIo } from '../src/platform/node/io.ts';
import type { TurnServer } from '../src/turn/server/server.ts';
import type { Authorize } from './access/authorize.ts';
import type { Cluster } from './cluster/cluster.ts';
import type { AddressPlan } from './listeners/address-plan.ts';
import type { Connections } from './listeners/connections.ts';
import type { Descriptors } from './listeners/descriptors.ts';
import type { EdgeLogger } from './monitoring/logger.ts';
import type { ReceiveDrops } from './monitoring/socket-buffers.ts';
import type { Warn } from './monitoring/throttle.ts';
import type { Configuration } from './settings/configuration.ts';
import type { SignalingHub } from './signaling/hub.ts';

/** What all the parts of one edge share. */
export interface EdgeContext {
  readonly platform: Platform;
  readonly log: EdgeLogger;
  /** For warnings that clients can cause. */
  readonly warn: Warn;
  /** Replaced when the machine's addresses change. */
  plan: AddressPlan;
  /** The ports that were bound, in the order of the settings. */
  readonly ports: number[];
  readonly turn: TurnServer;
  readonly hub: SignalingHub;
  readonly cluster: Cluster | undefined;
  readonly io: DatagramIo;
  readonly connections: Connections;
  readonly descriptors: Descriptors;
  readonly receiveDrops: ReceiveDrops;
  readonly authorize: Authorize | undefined;
  /** Replaced by a reload. */
  configuration: Configuration;
  draining: boolean;
}
