import type { NatOptions } from 'icefloe/testing';

export interface NetworkKind {
  readonly label: string;
  /** Completes a sentence that begins with a name. */
  readonly description: string;
  readonly nat?: Omit<NatOptions, 'address'>;
}

export const NETWORKS = {
  public: { label: 'No NAT', description: 'has a public address that anyone can send to.' },
  'full-cone': {
    label: 'Full cone',
    description: 'is behind a NAT that keeps one outside port and lets anyone in through it.',
    nat: { filtering: 'endpoint-independent' },
  },
  restricted: {
    label: 'Restricted',
    description: 'is behind the usual home router, which keeps one outside port and lets in only replies.',
    nat: {},
  },
  symmetric: {
    label: 'Symmetric',
    description:
      'is behind a NAT that takes a new outside port for each destination and lets in only replies.',
    nat: { mapping: 'address-and-port-dependent' },
  },
  'https-only': {
    label: 'HTTPS only',
    description: 'is behind a firewall that lets out nothing but TCP to port 443.',
    nat: { onlyTcpPorts: [443] },
  },
} as const satisfies Record<string, NetworkKind>;

export type NetworkName = keyof typeof NETWORKS;

export const SIDES = ['Alice', 'Bob'] as const;

export type Side = (typeof SIDES)[number];

export type Place = Side | 'server';

export interface Scenario {
  readonly networks: Readonly<Record<Side, NetworkName>>;
  /** The chance that a packet is lost, from 0 to 1. On TCP, a loss is only a pause. */
  readonly loss: number;
  readonly relay: boolean;
}

export const SERVER = '198.51.100.1';

export const ADDRESSES: Readonly<Record<Side, { readonly inside: string; readonly outside: string }>> = {
  Alice: { inside: '10.0.1.2', outside: '192.0.2.10' },
  Bob: { inside: '10.0.2.2', outside: '203.0.113.20' },
};

/** Whose address this is, with or without a port. A NAT's belongs to the side behind it. */
export function ownerOf(endpoint: string): Place {
  const [address] = endpoint.split(':');
  return SIDES.find((side) => Object.values(ADDRESSES[side]).some((own) => own === address)) ?? 'server';
}

export function otherThan(side: Side): Side {
  return side === 'Alice' ? 'Bob' : 'Alice';
}
