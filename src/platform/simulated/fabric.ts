// The wires of the simulated network: it delays, loses and delivers what hosts send.
import { canonicalAddress } from '../../net/address.ts';
import type { Connection, ConnectionListener, ConnectionTarget } from '../../net/connection.ts';
import { type Endpoint, formatEndpoint, UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { parseServerUrl } from '../../stun/server-url.ts';
import { onAbort } from '../../support/abort.ts';
import { copy } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { VirtualClock } from './clock.ts';
import { SimulatedConnection } from './connection.ts';
import type { PacketFate } from './fate.ts';
import type { Link } from './link.ts';
import { lend } from './loan.ts';
import type { Protocol, SimulatedNat } from './nat.ts';
import type { PortTable } from './port-table.ts';
import { SeededRandom } from './random.ts';
import { type Arrival, type Attached, isStop, type Stop, Topology } from './topology.ts';

/** What happens to traffic between two hosts. Times are in milliseconds, and chances from 0 to 1. */
export interface Conditions {
  /** One way. */
  delay: number;
  /** Up to this much is added to each delay. */
  jitter: number;
  /** For a connection, a loss is a pause until the retransmission. */
  loss: number;
  duplication: number;
  /** The chance that a datagram is held back by up to four delays. */
  reordering: number;
}

/** @internal */
export interface Acceptor extends ConnectionListener {
  readonly accept: (connection: Connection, path: string) => void;
}

/** @internal What the fabric needs to know of a host. */
export interface FabricHost extends Attached {
  /** A page has none. */
  readonly bind: Platform['bind'];
  readonly udp: Pick<PortTable<DatagramSocket>, 'find'>;
  readonly tcp: PortTable<Acceptor>;
  readonly webSockets: PortTable<Acceptor>;
  readonly connections: Set<SimulatedConnection>;
  readonly uplink: Link;
  readonly downlink: Link;
  sourceFor(bound: string | undefined, to: string): string | undefined;
}

/** @internal Stops a datagram, or gives the delay to add to it. `receiver` looks up who would get it now. */
export type DatagramFilter<Host> = (
  datagram: { data: Uint8Array; from: Endpoint; to: Endpoint; sender: Host },
  receiver: () => Host | undefined,
) => 'drop' | 'unreachable' | number;

/** The ends of a packet's way. */
interface Course<Host> {
  readonly protocol: Protocol;
  readonly from: Endpoint;
  readonly to: Endpoint;
  readonly translatedFrom: Endpoint;
  readonly sender: Host;
}

/** @internal A `PacketReport`, for any kind of host. */
export interface Report<Host> extends Course<Host> {
  readonly fate: PacketFate;
  readonly data: Uint8Array;
  readonly sentAt: number;
  readonly receiver: Host | undefined;
  readonly nat: SimulatedNat | undefined;
}

/** Tells the observers how a packet's way ended. */
type Reporter<Host> = (fate: PacketFate, place?: { receiver?: Host; nat?: SimulatedNat }) => void;

const NO_ROUTE: Stop = { fate: 'no-route' };
const TCP_RETRANSMISSION = 200;
/** Round trips from the first SYN until data can be sent. */
const HANDSHAKES = { tcp: 1, tls: 2, websocket: 2 } as const;
/** When the operating system gives up on a SYN that nobody answers. */
const CONNECT_TIMEOUT = 127_000;

/** @internal Carries datagrams and connections between hosts, on the virtual clock. */
export class Fabric<Host extends FabricHost> {
  readonly clock = new VirtualClock();
  readonly topology = new Topology<Host>();
  /** Null stands for a name whose look-up never ends. */
  readonly names = new Map<string, readonly string[] | null>();
  readonly observers = new Set<(report: Report<Host>) => void>();
  readonly random: SeededRandom;
  readonly conditions: Conditions;
  readonly #filter: DatagramFilter<Host>;

  constructor(seed: number, conditions: Conditions, filter: DatagramFilter<Host>) {
    this.random = new SeededRandom(seed);
    this.conditions = conditions;
    this.#filter = filter;
  }

  /** False when there is no route. */
  send(sender: Host, local: Endpoint, data: Uint8Array, to: Endpoint): boolean {
    const address = sender.sourceFor(local.address, to.address);
    const from = { address: address ?? local.address, port: local.port };
    const departure = address ? this.topology.depart('udp', sender, from, to) : NO_ROUTE;
    const translatedFrom = isStop(departure) ? from : departure.from;
    const report = this.#reporter({ protocol: 'udp', from, to, translatedFrom, sender }, data);
    if (!address) {
      report?.('no-route');
      return false;
    }
    const arrive = (isLookUp = false): Arrival<Host> | Stop =>
      isStop(departure) ? departure : this.topology.arrive('udp', sender, departure, to, isLookUp);
    const extra = this.#filter({ data, from, to, sender }, () => {
      const arrival = arrive(true);
      return isStop(arrival) ? undefined : arrival.host;
    });
    if (typeof extra === 'string') {
      report?.('intercepted');
      return extra === 'drop';
    }
    if (isStop(departure)) {
      report?.(departure.fate, departure);
      return true;
    }
    const isLocal = sender.has(to.address);
    const sending = isLocal ? 0 : sender.uplink.offer(data.length);
    if (sending === undefined) {
      report?.('queue-full');
      return true;
    }
    const delays = isLocal ? [0] : this.#arrivalDelays();
    if (delays.length === 0) report?.('lost');
    for (const delay of delays) {
      this.clock.setTimer(sending + delay + extra, () => {
        const arrival = arrive();
        if (isStop(arrival)) return report?.(arrival.fate, arrival);
        const receiver = arrival.host;
        const deliver = (): void => {
          const socket = receiver.udp.find(arrival.to);
          report?.(socket ? 'delivered' : 'no-listener', { receiver });
          lend(data, (loan) => socket?.onDatagram(loan, translatedFrom));
        };
        const receiving = isLocal ? 0 : receiver.downlink.offer(data.length);
        if (receiving === undefined) report?.('queue-full', { receiver });
        else if (receiving === 0) deliver();
        else this.clock.setTimer(receiving, deliver);
      });
    }
    return true;
  }

  async lookUp(name: string, signal: AbortSignal): Promise<string[]> {
    const addresses = this.names.get(name.toLowerCase());
    await this.#wait(addresses === null ? Number.POSITIVE_INFINITY : 2 * this.conditions.delay, signal);
    if (!addresses?.length)
      throw new IcefloeError('name-not-found', `Could not look up ${name}: no such name.`);
    return [...addresses];
  }

  async connect(client: Host, target: ConnectionTarget, signal: AbortSignal): Promise<Connection> {
    const isWebSocket = target.transport === 'websocket';
    const { host, port } = isWebSocket ? parseServerUrl(target.url) : target;
    const literal = canonicalAddress(host);
    const addresses = literal ? [literal] : await this.lookUp(host, signal);
    const bound = isWebSocket ? undefined : target.localAddress;
    const to = { address: addresses.find((address) => client.sourceFor(bound, address)) ?? host, port };
    const unreachable = (why: string): Error =>
      new IcefloeError(
        'unreachable',
        `Could not reach ${isWebSocket ? target.url : formatEndpoint(to)}: ${why}.`,
      );
    const address = client.sourceFor(bound, to.address);
    if (!address) throw unreachable('there is no route');
    const from = { address, port: client.tcp.ephemeralPort() };
    const departure = this.topology.depart('tcp', client, from, to);
    const arrival = isStop(departure) ? departure : this.topology.arrive('tcp', client, departure, to);
    await this.#wait(
      isStop(arrival) ? CONNECT_TIMEOUT : 2 * HANDSHAKES[target.transport] * this.conditions.delay,
      signal,
    );
    if (isStop(departure) || isStop(arrival)) throw unreachable('it did not answer');
    const listener = (isWebSocket ? arrival.host.webSockets : arrival.host.tcp).find(arrival.to);
    if (!listener) throw unreachable('nothing is listening on that port');
    const near = this.#end(
      { protocol: 'tcp', from, to, translatedFrom: departure.from, sender: client },
      arrival.host,
      isWebSocket,
    );
    const far = this.#end(
      { protocol: 'tcp', from: arrival.to, to: departure.from, translatedFrom: to, sender: arrival.host },
      client,
      isWebSocket,
    );
    SimulatedConnection.pair(near, far);
    listener.accept(far, isWebSocket ? new URL(target.url).pathname : '');
    return near;
  }

  #end(course: Course<Host>, receiver: Host, keepsMessages: boolean): SimulatedConnection {
    const { random, conditions } = this;
    const { sender: host, from: local } = course;
    const remote = host.bind ? course.to : UNKNOWN_ENDPOINT;
    const connection = new SimulatedConnection(local, remote, {
      clock: this.clock,
      links: host.has(remote.address) ? undefined : host,
      delay: () => this.#delay() + (random.chance(conditions.loss) ? TCP_RETRANSMISSION : 0),
      split: (data) => {
        const at = keepsMessages || !random.chance(0.25) ? 0 : random.below(data.length);
        return at === 0 ? [data] : [data.subarray(0, at), data.subarray(at)];
      },
      isUp: () => host.has(local.address),
      reporter: (data) => {
        const report = this.#reporter(course, data);
        return (
          report &&
          ((fate) => report(fate, fate === 'delivered' || fate === 'no-listener' ? { receiver } : {}))
        );
      },
      closed: () => host.connections.delete(connection),
    });
    host.connections.add(connection);
    return connection;
  }

  /** Undefined while nobody observes, so that a packet costs no more then. */
  #reporter(course: Course<Host>, data: Uint8Array): Reporter<Host> | undefined {
    if (this.observers.size === 0) return undefined;
    const sentAt = this.clock.now();
    return (fate, { receiver, nat } = {}) => {
      for (const observe of [...this.observers])
        observe({ ...course, fate, data: copy(data), sentAt, receiver, nat });
    };
  }

  /** The delay of each copy of a datagram that arrives. */
  #arrivalDelays(): number[] {
    const { random, conditions } = this;
    if (random.chance(conditions.loss)) return [];
    return Array.from({ length: random.chance(conditions.duplication) ? 2 : 1 }, () => {
      const heldBack = random.chance(conditions.reordering) ? random.next() * 4 * conditions.delay : 0;
      return this.#delay() + heldBack;
    });
  }

  #delay(): number {
    const { delay, jitter } = this.conditions;
    return jitter > 0 ? delay + this.random.next() * jitter : delay;
  }

  #wait(delay: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const cancel = this.clock.setTimer(delay, () => {
        stopListening();
        resolve();
      });
      const stopListening = onAbort(signal, () => {
        cancel();
        reject(signal.reason);
      });
    });
  }
}
