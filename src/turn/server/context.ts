import type { Endpoint, EndpointMap } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import type { ServerTransport } from '../../stun/server-url.ts';
import type { TurnCounters } from './counters.ts';
import type { TurnLimits } from './limits.ts';
import type { PeerPolicy } from './peer-policy.ts';
import type { RelayPorts } from './relay-ports.ts';

/** What all the parts of one server share. */
export interface ServerContext {
  readonly platform: Platform;
  readonly limits: TurnLimits;
  readonly counters: TurnCounters;
  readonly policy: PeerPolicy;
  readonly ports: RelayPorts;
}

/** A socket that clients reach the server on. With a client's endpoint it makes the RFC's 5-tuple. */
export interface Listener<Allocation> {
  readonly socket: DatagramSocket;
  readonly transport: ServerTransport;
  readonly allocations: EndpointMap<Allocation>;
}

/** The other end of a 5-tuple. */
export interface TurnClient {
  readonly endpoint: Endpoint;
  readonly transport: ServerTransport;
}
