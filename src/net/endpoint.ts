import { invalidArgument, quote, requireInteger } from '../support/error.ts';
import { canonicalAddress, isWildcard } from './address.ts';

/** An IP address in its canonical spelling (RFC 5952), and a port. */
export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

/** Both ends are included. */
export interface PortRange {
  readonly from: number;
  readonly to: number;
}

/** Stands in where an address is hidden, as both ends of a page's WebSocket are. */
export const UNKNOWN_ENDPOINT: Endpoint = { address: '0.0.0.0', port: 0 };

export function sameEndpoint(a: Endpoint, b: Endpoint): boolean {
  return a.port === b.port && a.address === b.address;
}

export function formatEndpoint({ address, port }: Endpoint): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}

/** A page's WebSocket and a proxy both hide the server's address. `ifHidden` then stands for it. */
export function nameOfRemote(remote: Endpoint, ifHidden = 'The server'): string {
  return remote.port === 0 || isWildcard(remote.address) ? ifHidden : formatEndpoint(remote);
}

/** The host of a URL, without the brackets of an IPv6 address. */
export function hostOf({ hostname }: { readonly hostname: string }): string {
  return hostname.replace(/^\[|\]$/g, '');
}

export function requireAddress(name: string, text: string): string {
  const address = canonicalAddress(String(text));
  if (address) return address;
  throw invalidArgument(`${name} must be an IP address, not ${quote(String(text))}.`);
}

/** `name` completes "The address of ...". */
export function requireEndpoint(name: string, { address, port }: Endpoint, minPort = 1): Endpoint {
  return {
    address: requireAddress(`The address of ${name}`, address),
    port: requireInteger(`The port of ${name}`, port, minPort, 65535),
  };
}

export function requirePortRange(name: string, range: PortRange): PortRange {
  requireInteger(`The start of ${name}`, range.from, 1, 65535);
  requireInteger(`The end of ${name}`, range.to, range.from, 65535);
  return range;
}

/** A map keyed by endpoint that builds no key to look one up. */
export class EndpointMap<Value> {
  readonly #byAddress = new Map<string, Map<number, Value>>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get(endpoint: Endpoint): Value | undefined {
    return this.#byAddress.get(endpoint.address)?.get(endpoint.port);
  }

  set({ address, port }: Endpoint, value: Value): void {
    const byPort = this.#byAddress.get(address) ?? new Map<number, Value>();
    if (!byPort.has(port)) this.#size++;
    this.#byAddress.set(address, byPort.set(port, value));
  }

  delete({ address, port }: Endpoint): void {
    const byPort = this.#byAddress.get(address);
    if (!byPort?.delete(port)) return;
    this.#size--;
    if (byPort.size === 0) this.#byAddress.delete(address);
  }

  valuesAt(address: string): Value[] {
    return [...(this.#byAddress.get(address)?.values() ?? [])];
  }

  /** A snapshot, so the map may change while it is walked. */
  values(): Value[] {
    return [...this.#byAddress.values()].flatMap((byPort) => [...byPort.values()]);
  }
}
