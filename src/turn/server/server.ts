import type { Connection } from '../../net/connection.ts';
import {
  type Endpoint,
  EndpointMap,
  type PortRange,
  requireAddress,
  requirePortRange,
} from '../../net/endpoint.ts';
import { FramedSocket } from '../../net/framed-socket.ts';
import type { Platform } from '../../net/platform.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { Data, XorPeerAddress } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import { StunMessage } from '../../stun/message.ts';
import { refusal } from '../../stun/response.ts';
import type { ServerTransport } from '../../stun/server-url.ts';
import { utf8 } from '../../support/bytes.ts';
import { Emitter } from '../../support/emitter.ts';
import { errorCode, IcefloeError, invalidArgument } from '../../support/error.ts';
import { TURN_FRAMING } from '../framing.ts';
import { channelOf, channelPayload, isChannelData } from '../relayed-data.ts';
import { type AccountOptions, Accounts } from './accounts.ts';
import type { Allocation, EndReason } from './allocation.ts';
import type { Listener, ServerContext } from './context.ts';
import { TurnCounters } from './counters.ts';
import { completeLimits, DEFAULT_TURN_LIMITS, type TurnLimits } from './limits.ts';
import { PeerPolicy } from './peer-policy.ts';
import { Registry } from './registry.ts';
import { RelayPorts } from './relay-ports.ts';
import { Requests, TURN_ATTRIBUTES } from './requests.ts';
import { StreamWatch, serveTicks } from './stream-watch.ts';

export interface TurnServerOptions extends AccountOptions {
  /** The local addresses to relay on, each with the address to advertise if a 1:1 NAT stands in front. */
  readonly relayAddresses: readonly { readonly address: string; readonly external?: string }[];
  /** 49152 to 65535 unless set. */
  readonly relayPorts?: PortRange;
  /** `icefloe` unless set. */
  readonly realm?: string;
  /** Special or own addresses to relay to all the same, each as `CIDR[:PORTS]`. */
  readonly allowPeers?: readonly string[];
  readonly limits?: Partial<TurnLimits>;
}

/** An allocation as its operator sees it. It holds no secret. */
export interface AllocationInfo {
  readonly user: string;
  readonly client: Endpoint;
  readonly transport: ServerTransport;
  /** One address, or two in a dual allocation. */
  readonly relayed: readonly Endpoint[];
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  readonly bytesToPeers: number;
  readonly bytesToClient: number;
}

export interface TurnServerEvents {
  allocation: [allocation: AllocationInfo];
  allocationend: [allocation: AllocationInfo, reason: EndReason];
}

const ACCEPT_CLASSIC = { classic: true };

/** A STUN and TURN server (RFC 8656). It opens relay ports itself, and is given its listeners. */
export class TurnServer extends Emitter<TurnServerEvents> {
  /** @internal */
  readonly counters = new TurnCounters();
  readonly #context: ServerContext;
  readonly #registry: Registry;
  readonly #requests: Requests;
  readonly #sockets = new Set<DatagramSocket>();
  #closed = false;

  constructor(options: TurnServerOptions, platform: Platform) {
    super();
    const { realm = 'icefloe', relayPorts = { from: 49152, to: 65535 } } = options;
    if (!platform.bind) throw new IcefloeError('unsupported', 'A TURN server needs UDP, which a page lacks.');
    if (realm === '' || utf8(realm).length > 127)
      throw invalidArgument('The realm must have 1 to 127 bytes.');
    const relays = options.relayAddresses.map(({ address, external = address }) => ({
      address: requireAddress('A relay address', address),
      external: requireAddress('An external address', external),
    }));
    this.#context = {
      platform,
      limits: completeLimits(DEFAULT_TURN_LIMITS, options.limits),
      counters: this.counters,
      policy: new PeerPolicy(platform, relays, options.allowPeers ?? []),
      ports: new RelayPorts(platform, platform.bind, relays, requirePortRange('the relay ports', relayPorts)),
    };
    this.#registry = new Registry(this.#context, {
      started: (allocation) => this.emitSoon('allocation', describe(allocation)),
      ended: (allocation, reason) => this.emitSoon('allocationend', describe(allocation), reason),
    });
    this.#requests = new Requests(this.#context, this.#registry, realm, new Accounts(options));
  }

  get allocations(): AllocationInfo[] {
    return [...this.#registry.all].filter(({ relays }) => relays.length > 0).map(describe);
  }

  /** Answers on a UDP socket, which it takes over and closes. */
  serve(socket: DatagramSocket): void {
    this.#context.policy.addListener(socket.local);
    const listener = this.#listen(socket, 'udp');
    socket.onDatagram = (data, from) => this.#receive(listener, data, from);
    socket.onClose = () => this.#forget(listener);
  }

  /** Answers on one client's connection, which it takes over and closes. */
  accept(connection: Connection, transport: Exclude<ServerTransport, 'udp'> = 'tcp'): void {
    const socket = new FramedSocket(connection, TURN_FRAMING, this.#context.limits.queuedBytes);
    const ticks = transport === 'websocket' ? serveTicks(this.#context, connection) : undefined;
    const watch = new StreamWatch(this.#context, socket, () => listener.allocations.size > 0);
    const listener = this.#listen(socket, transport);
    socket.onDatagram = (data, from) => {
      watch.progressed = true;
      this.#receive(listener, data, from);
    };
    socket.onClose = (reason) => {
      if (errorCode(reason) === 'slow-reader') this.counters.hit('queuedBytes');
      watch.stop();
      ticks?.stop();
      this.#forget(listener);
    };
  }

  /** Ends every allocation, and closes every socket and connection. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#requests.closedToNew = refusal(508, 'the server is shutting down');
    for (const allocation of this.#registry.all) this.#registry.end(allocation, 'shutdown');
    await Promise.all([...this.#sockets].map((socket) => socket.close()));
    await this.#requests.settled();
    await this.#context.ports.close();
  }

  #listen(socket: DatagramSocket, transport: ServerTransport): Listener<Allocation> {
    this.#sockets.add(socket);
    if (this.#closed) queueMicrotask(() => void socket.close());
    return { socket, transport, allocations: new EndpointMap() };
  }

  #forget(listener: Listener<Allocation>): void {
    this.#sockets.delete(listener.socket);
    for (const allocation of listener.allocations.values()) this.#registry.end(allocation, 'disconnected');
  }

  #receive(listener: Listener<Allocation>, data: Uint8Array, client: Endpoint): void {
    const { dropped } = this.counters;
    if (isChannelData(data)) {
      const payload = channelPayload(data);
      const allocation = listener.allocations.get(client);
      if (!payload) dropped.malformed++;
      else if (!allocation) dropped['no-allocation']++;
      else allocation.sendOnChannel(channelOf(data), payload);
      return;
    }
    const message = StunMessage.borrow(data, ACCEPT_CLASSIC);
    if (!message || (message.classic && message.method !== Method.Binding)) dropped.malformed++;
    else if (message.class === 'request') this.#requests.handle({ request: message, listener, client });
    else if (message.class === 'indication' && message.method === Method.Send) {
      this.#send(message, listener.allocations.get(client));
    }
  }

  /** RFC 8656 §11.2. */
  #send(indication: StunMessage, allocation: Allocation | undefined): void {
    const { dropped } = this.counters;
    const peer = indication.get(XorPeerAddress);
    const payload = indication.peek(Data);
    if (!allocation) dropped['no-allocation']++;
    else if (!peer || !payload || indication.unknownAttributes(TURN_ATTRIBUTES).length > 0)
      dropped.malformed++;
    else allocation.sendTo(peer, payload, this.#context.platform.now());
  }
}

function describe(allocation: Allocation): AllocationInfo {
  const { identity, client, listener, relays, startedAt, bytesToPeers, bytesToClient } = allocation;
  const relayed = relays.map(({ advertised }) => advertised);
  return {
    user: identity.user,
    client,
    transport: listener.transport,
    relayed,
    startedAt,
    bytesToPeers,
    bytesToClient,
  };
}
