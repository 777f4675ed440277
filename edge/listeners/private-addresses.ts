// Which of a machine's addresses `--lan` listens on.
import ipaddr from 'ipaddr.js';

/** RFC 1918 and RFC 4193. Link-local addresses and the range that carriers share are not one's own network. */
export function isPrivate(address: string): boolean {
  return ['private', 'uniqueLocal'].includes(ipaddr.parse(address).range());
}

/** The addresses to listen on. If `host` names private addresses, the operator has chosen the networks. */
export function lanHosts(host: readonly string[], machine: readonly string[]): readonly string[] {
  return host.some(isPrivate) ? host : [...host, ...machine.filter(isPrivate)];
}
