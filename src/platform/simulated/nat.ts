import type { Clock } from '../../net/clock.ts';
import { type Endpoint, formatEndpoint, requireAddress } from '../../net/endpoint.ts';
import { IcefloeError, requireInteger, requireOneOf } from '../../support/error.ts';
import type { GatewayOptions, SimulatedGateway } from './gateway.ts';
import { GrantTable } from './grants.ts';
import type { SeededRandom } from './random.ts';

/** RFC 4787 §4.1 and §5: what of the remote endpoint a mapping, or a filter, depends on. */
export type NatBehaviour = 'endpoint-independent' | 'address-dependent' | 'address-and-port-dependent';

export interface NatOptions {
  /** Its address on the outside. */
  readonly address: string;
  /** `endpoint-independent` unless set. */
  readonly mapping?: NatBehaviour;
  /** `address-and-port-dependent` unless set. With the default mapping, that is the usual home router. */
  readonly filtering?: NatBehaviour;
  /** How it picks the outside port of a new mapping. `random` unless set; `sequential` counts upward. */
  readonly ports?: 'random' | 'sequential';
  /** While it has so many UDP mappings, it drops the packets that would need another. No limit unless set. */
  readonly maxMappings?: number;
  /** Makes it grant port mappings to the hosts directly behind it. */
  readonly gateway?: GatewayOptions;
  /** Whether hosts inside can reach each other by the outside address. True unless set. */
  readonly hairpin?: boolean;
  /** How long a UDP mapping outlives its last outbound packet, in milliseconds. 120 s unless set. */
  readonly timeout?: number;
  /** Lets out nothing but TCP to these ports. */
  readonly onlyTcpPorts?: readonly number[];
  /** A 1:1 NAT: every port leads to the same port of this inside address. */
  readonly forwardTo?: string;
  /** The NAT that this one sits behind. */
  readonly nat?: SimulatedNat;
}

export type Protocol = 'udp' | 'tcp';

const FIRST_PORT = 1024;
const PORTS = 65536 - FIRST_PORT;

interface Mapping {
  readonly key: string;
  readonly inside: Endpoint;
  readonly port: number;
  readonly admitted: Set<string>;
  /** Those whose packets it has let in, where a gateway needs to know. */
  readonly heard: Set<string>;
  usedAt: number;
}

export class SimulatedNat {
  readonly address: string;
  /** @internal */
  readonly options: NatOptions;
  /** @internal */
  readonly grants: GrantTable;
  /** @internal */
  gateway: SimulatedGateway | undefined;
  readonly #clock: Clock;
  readonly #random: SeededRandom;
  readonly #byKey = new Map<string, Mapping>();
  readonly #byPort = new Map<number, Mapping>();
  #lastPort: number | undefined;

  /** @internal */
  constructor(options: NatOptions, clock: Clock, random: SeededRandom) {
    this.address = requireAddress('The address of a NAT', options.address);
    requireOneOf('ports', options.ports ?? 'random', ['random', 'sequential']);
    requireInteger('maxMappings', options.maxMappings ?? PORTS, 1, PORTS);
    this.options = options;
    this.grants = new GrantTable(clock, (wanted) =>
      wanted >= FIRST_PORT && this.#isFree(wanted) ? wanted : this.#freePort(),
    );
    this.#clock = clock;
    this.#random = random;
  }

  /** The port mappings that its gateway has granted, and that have neither expired nor been removed. */
  get portMappings(): { inside: Endpoint; outside: Endpoint }[] {
    return this.grants.all.map(({ inside, port }) => ({ inside, outside: { address: this.address, port } }));
  }

  /** Forgets every mapping, as a router does when it restarts. */
  reset(): void {
    this.#byKey.clear();
    this.#byPort.clear();
    this.grants.clear();
    this.gateway?.restart();
  }

  /** @internal */
  blocks(protocol: Protocol, { port }: Endpoint): boolean {
    const { onlyTcpPorts } = this.options;
    return onlyTcpPorts !== undefined && (protocol === 'udp' || !onlyTcpPorts.includes(port));
  }

  /** @internal The source that a packet has on the outside, or why it is not let out. */
  outbound(
    protocol: Protocol,
    from: Endpoint,
    to: Endpoint,
  ): Endpoint | 'firewall' | 'no-hairpin' | 'nat-full' {
    const { forwardTo, hairpin = true } = this.options;
    const { filtering = 'address-and-port-dependent' } = this.options;
    if (this.blocks(protocol, to)) return 'firewall';
    if (to.address === this.address && !hairpin) return 'no-hairpin';
    if (forwardTo === from.address) return { address: this.address, port: from.port };
    // A connection finds its own way back, so it needs a port and no mapping.
    if (protocol === 'tcp') return { address: this.address, port: this.#freePort() };
    const key = this.#keyOf(from, to);
    const grant = this.grants.of(from);
    if (grant?.callers.has(formatEndpoint(to))) return { address: this.address, port: grant.port };
    const known = this.#live(this.#byKey.get(key));
    if (!known && this.#isFull()) return 'nat-full';
    const entry = known ?? {
      key,
      inside: from,
      port: this.#freePort(),
      admitted: new Set(),
      heard: new Set(),
      usedAt: 0,
    };
    entry.usedAt = this.#clock.now();
    entry.admitted.add(dependence(filtering, to));
    this.#byKey.set(key, entry);
    this.#byPort.set(entry.port, entry);
    return { address: this.address, port: entry.port };
  }

  /** @internal The destination that a packet has on the inside, or why it is not let in. `isLookUp` leaves no trace. */
  inbound(
    protocol: Protocol,
    from: Endpoint,
    to: Endpoint,
    isLookUp: boolean,
  ): Endpoint | 'no-mapping' | 'filtered' {
    const { forwardTo, filtering = 'address-and-port-dependent' } = this.options;
    const grant = protocol === 'udp' ? this.grants.at(to.port) : undefined;
    if (grant) {
      // A flow that already runs both ways on a mapping of the NAT's own keeps its port.
      const own = this.#live(this.#byKey.get(this.#keyOf(grant.inside, from)));
      if (!isLookUp && !own?.heard.has(formatEndpoint(from))) grant.callers.add(formatEndpoint(from));
      return grant.inside;
    }
    const entry = protocol === 'udp' ? this.#live(this.#byPort.get(to.port)) : undefined;
    if (entry?.admitted.has(dependence(filtering, from))) {
      if (!isLookUp && this.gateway) entry.heard.add(formatEndpoint(from));
      return entry.inside;
    }
    if (forwardTo) return { address: forwardTo, port: to.port };
    return entry ? 'filtered' : 'no-mapping';
  }

  #keyOf(inside: Endpoint, remote: Endpoint): string {
    return `${formatEndpoint(inside)} ${dependence(this.options.mapping ?? 'endpoint-independent', remote)}`;
  }

  #live(entry: Mapping | undefined): Mapping | undefined {
    if (!entry || this.#clock.now() - entry.usedAt < (this.options.timeout ?? 120_000)) return entry;
    this.#byKey.delete(entry.key);
    this.#byPort.delete(entry.port);
    return undefined;
  }

  #isFull(): boolean {
    const { maxMappings = Number.POSITIVE_INFINITY } = this.options;
    if (this.#byKey.size >= maxMappings) for (const entry of this.#byKey.values()) this.#live(entry);
    return this.#byKey.size >= maxMappings;
  }

  #isFree(port: number): boolean {
    return !this.#live(this.#byPort.get(port)) && !this.grants.at(port);
  }

  #freePort(): number {
    const last = this.options.ports === 'sequential' ? this.#lastPort : undefined;
    const start = last === undefined ? this.#random.below(PORTS) : last + 1 - FIRST_PORT;
    for (let i = 0; i < PORTS; i++) {
      const port = FIRST_PORT + ((start + i) % PORTS);
      if (!this.#isFree(port)) continue;
      this.#lastPort = port;
      return port;
    }
    throw new IcefloeError('simulation-limit', `The NAT at ${this.address} has no free port.`);
  }
}

function dependence(behaviour: NatBehaviour, remote: Endpoint): string {
  if (behaviour === 'endpoint-independent') return '';
  return behaviour === 'address-dependent' ? remote.address : formatEndpoint(remote);
}
