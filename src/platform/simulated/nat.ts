import type { Clock } from '../../net/clock.ts';
import { type Endpoint, formatEndpoint, requireAddress } from '../../net/endpoint.ts';
import { IcefloeError } from '../../support/error.ts';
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
  usedAt: number;
}

export class SimulatedNat {
  readonly address: string;
  /** @internal */
  readonly options: NatOptions;
  readonly #clock: Clock;
  readonly #random: SeededRandom;
  readonly #byKey = new Map<string, Mapping>();
  readonly #byPort = new Map<number, Mapping>();

  /** @internal */
  constructor(options: NatOptions, clock: Clock, random: SeededRandom) {
    this.address = requireAddress('The address of a NAT', options.address);
    this.options = options;
    this.#clock = clock;
    this.#random = random;
  }

  /** Forgets every mapping, as a router does when it restarts. */
  reset(): void {
    this.#byKey.clear();
    this.#byPort.clear();
  }

  /** @internal */
  blocks(protocol: Protocol, { port }: Endpoint): boolean {
    const { onlyTcpPorts } = this.options;
    return onlyTcpPorts !== undefined && (protocol === 'udp' || !onlyTcpPorts.includes(port));
  }

  /** @internal The source that a packet has on the outside, or undefined if it is not let out. */
  outbound(protocol: Protocol, from: Endpoint, to: Endpoint): Endpoint | undefined {
    const { forwardTo, hairpin = true } = this.options;
    const { mapping = 'endpoint-independent', filtering = 'address-and-port-dependent' } = this.options;
    if (this.blocks(protocol, to)) return undefined;
    if (to.address === this.address && !hairpin) return undefined;
    if (forwardTo === from.address) return { address: this.address, port: from.port };
    // A connection finds its own way back, so it needs a port and no mapping.
    if (protocol === 'tcp') return { address: this.address, port: this.#freePort() };
    const key = `${formatEndpoint(from)} ${dependence(mapping, to)}`;
    const entry = this.#live(this.#byKey.get(key)) ?? {
      key,
      inside: from,
      port: this.#freePort(),
      admitted: new Set(),
      usedAt: 0,
    };
    entry.usedAt = this.#clock.now();
    entry.admitted.add(dependence(filtering, to));
    this.#byKey.set(key, entry);
    this.#byPort.set(entry.port, entry);
    return { address: this.address, port: entry.port };
  }

  /** @internal The destination that a packet has on the inside, or undefined if it is not let in. */
  inbound(protocol: Protocol, from: Endpoint, to: Endpoint): Endpoint | undefined {
    const { forwardTo, filtering = 'address-and-port-dependent' } = this.options;
    const entry = protocol === 'udp' ? this.#live(this.#byPort.get(to.port)) : undefined;
    if (entry?.admitted.has(dependence(filtering, from))) return entry.inside;
    return forwardTo ? { address: forwardTo, port: to.port } : undefined;
  }

  #live(entry: Mapping | undefined): Mapping | undefined {
    if (!entry || this.#clock.now() - entry.usedAt < (this.options.timeout ?? 120_000)) return entry;
    this.#byKey.delete(entry.key);
    this.#byPort.delete(entry.port);
    return undefined;
  }

  #freePort(): number {
    const start = this.#random.below(PORTS);
    for (let i = 0; i < PORTS; i++) {
      const port = FIRST_PORT + ((start + i) % PORTS);
      if (!this.#live(this.#byPort.get(port))) return port;
    }
    throw new IcefloeError('simulation-limit', `The NAT at ${this.address} has no free port.`);
  }
}

function dependence(behaviour: NatBehaviour, remote: Endpoint): string {
  if (behaviour === 'endpoint-independent') return '';
  return behaviour === 'address-dependent' ? remote.address : formatEndpoint(remote);
}
