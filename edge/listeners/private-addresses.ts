// Which of a machine's addresses `--lan` listens on.
import ipaddr from 'ipaddr.js';
import { isLoopback } from '../../src/net/address.ts';

/** RFC 1918 and RFC 4193. Link-local addresses and the range that carriers share are not one's own network. */
export function isPrivate(address: string): boolean {
  return ['private', 'uniqueLocal'].includes(ipaddr.parse(address).range());
}

/** The addresses to listen on. If `host` names private addresses, the operator has chosen the networks. */
export function lanHosts(host: readonly string[], machine: readonly string[]): readonly string[] {
  const loopback = host.some(isLoopback) ? [] : ['127.0.0.1'];
  return [...loopback, ...host, ...(host.some(isPrivate) ? [] : machine.filter(isPrivate))];
}
