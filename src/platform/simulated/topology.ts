// Routes a simulated packet through the NATs between its sender and its receiver.
import { familyOf, isLoopback } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { invalidArgument } from '../../support/error.ts';
import type { PacketFate } from './fate.ts';
import { type Protocol, SimulatedNat } from './nat.ts';

/** What the topology needs to know of a host. */
export interface Attached {
  readonly nat: SimulatedNat | undefined;
  has(address: string): boolean;
}

/** The inside of a NAT, or the internet. */
type Realm = SimulatedNat | undefined;

/** A packet that has left all the NATs that it had to. */
export interface Departure {
  readonly realm: Realm;
  readonly from: Endpoint;
}

/** A packet that has passed all the NATs in front of a host. */
export interface Arrival<Host> {
  readonly host: Host;
  readonly to: Endpoint;
}

/** A packet that gets no further. */
export interface Stop {
  readonly fate: PacketFate;
  readonly nat?: SimulatedNat;
}

/** Who has which address, and behind which NAT. A NAT translates its own address family and passes the other. */
export class Topology<Host extends Attached> {
  readonly #realms = new Map<Realm, Map<string, Host | SimulatedNat>>();

  attach(node: Host | SimulatedNat, behind: Realm, address: string): void {
    const nodes = this.#nodes(realmOf(behind, address));
    if (nodes.has(address)) throw invalidArgument(`The simulated address ${address} is already in use.`);
    nodes.set(address, node);
  }

  detach(behind: Realm, address: string): void {
    this.#nodes(realmOf(behind, address)).delete(address);
  }

  /** The way out, which is taken when a packet is sent. */
  depart(protocol: Protocol, sender: Host, source: Endpoint, to: Endpoint): Departure | Stop {
    let realm = realmOf(sender.nat, source.address);
    // What a NAT does not translate still has to pass its firewall.
    if (!realm && sender.nat?.blocks(protocol, to) && !sender.has(to.address))
      return { fate: 'firewall', nat: sender.nat };
    let from = source;
    while (realm && !isLoopback(to.address) && !this.#nodes(realm).has(to.address)) {
      const outside = realm.outbound(protocol, from, to);
      if (typeof outside === 'string') return { fate: outside, nat: realm };
      from = outside;
      realm = realmOf(realm.options.nat, realm.address);
    }
    return { realm, from };
  }

  /** The way in, which is taken when the packet gets there. */
  arrive(
    protocol: Protocol,
    sender: Host,
    { realm, from }: Departure,
    destination: Endpoint,
    isLookUp = false,
  ): Arrival<Host> | Stop {
    let to = destination;
    let node = isLoopback(to.address) ? sender : this.#nodes(realm).get(to.address);
    while (node instanceof SimulatedNat) {
      const inside = node.inbound(protocol, from, to, isLookUp);
      if (typeof inside === 'string') return { fate: inside, nat: node };
      to = inside;
      node = this.#nodes(node).get(to.address);
    }
    return node ? { host: node, to } : { fate: 'no-host' };
  }

  #nodes(realm: Realm): Map<string, Host | SimulatedNat> {
    const nodes = this.#realms.get(realm) ?? new Map<string, Host | SimulatedNat>();
    this.#realms.set(realm, nodes);
    return nodes;
  }
}

export function isStop(way: Departure | Arrival<unknown> | Stop): way is Stop {
  return 'fate' in way;
}

function realmOf(behind: Realm, address: string): Realm {
  return behind && familyOf(behind.address) === familyOf(address) ? behind : undefined;
}
