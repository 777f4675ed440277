// Chooses an outgoing proxy from the environment, and opens a tunnel through it (RFC 9110 §9.3.6).

import { request } from 'node:http';
import { BlockList, isIP, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { unescape as percentDecode } from 'node:querystring';
import { getProxyForUrl } from 'proxy-from-env';
import { isLoopback, isWildcard } from '../../net/address.ts';
import { formatEndpoint } from '../../net/endpoint.ts';
import { endpointOf } from './interfaces.ts';

export interface Destination {
  /** A name, or an IP address without brackets. */
  readonly host: string;
  readonly port: number;
  /** Whose proxy carries it. TURN has no variable of its own, and takes that of HTTPS or else that of HTTP. */
  readonly scheme?: 'http' | 'https';
}

/** Undefined for a destination that is reached directly. Only proxies that speak HTTP are used. */
export function proxyFor({ host, port, scheme }: Destination): URL | undefined {
  if (isThisMachine(host) || isInExemptNetwork(host)) return undefined;
  // For curl and Go a name in NO_PROXY covers its subdomains, and for the library it does not.
  const labels = isIP(host) ? [host] : host.split('.');
  const names = labels.map((_, i) => labels.slice(i).join('.')).filter(Boolean);
  for (const each of scheme ? [scheme] : ['https', 'http']) {
    const found = names.map((address) => getProxyForUrl(`${each}://${formatEndpoint({ address, port })}`));
    if (found[0] && !found.includes('')) return parseProxy(found[0]);
  }
  return undefined;
}

function parseProxy(text: string): URL | undefined {
  // A proxy that is written without a scheme speaks plain HTTP, and the library has given it the destination's.
  const written = Object.values(process.env).includes(text) ? text : text.replace(/^https:/, 'http:');
  const url = URL.canParse(written) ? new URL(written) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url : undefined;
}

function isThisMachine(host: string): boolean {
  // A URL writes out short forms such as 127.1.
  const name = !isIP(host) && URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : host;
  if (!isIP(name))
    return (
      /(^|\.)(localhost6?|ip6-localhost|ip6-loopback)\.?$/.test(name) || name === hostname().toLowerCase()
    );
  const { address } = endpointOf(endpointOf(name, 0).address, 0);
  return isLoopback(address) || isWildcard(address);
}

/** NO_PROXY may list networks such as 10.0.0.0/8, and IPv6 addresses without brackets. */
function isInExemptNetwork(host: string): boolean {
  const version = isIP(host);
  if (version === 0) return false;
  const [family, width] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const networks = new BlockList();
  for (const entry of (process.env.no_proxy || process.env.NO_PROXY || '').split(/[\s,]+/)) {
    const [, address = '', bits = width] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
    if (isIP(address) === version && Number(bits) <= width) networks.addSubnet(address, Number(bits), family);
  }
  return networks.check(host, family);
}

/** Makes a tunnel of `socket`, which is connected to `proxy`. */
export function openTunnel(socket: Socket, proxy: URL, { host, port }: Destination): Promise<void> {
  const path = formatEndpoint({ address: host, port });
  const account = Buffer.from(percentDecode(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = { host: path, ...(proxy.username && { 'proxy-authorization': `Basic ${account}` }) };
  return new Promise((resolve, reject) => {
    request({ method: 'CONNECT', path, headers, createConnection: () => socket })
      .on('error', reject)
      .on('connect', ({ statusCode = 0 }, _socket, head) => {
        if (statusCode < 200 || statusCode > 299) return reject(new Error(`it answered HTTP ${statusCode}`));
        if (head.length > 0) socket.unshift(head);
        resolve();
      })
      .end();
  });
}
