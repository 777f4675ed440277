// Builds the `iceServers` that a client is given.
import { formatEndpoint } from '../../src/net/endpoint.ts';
import type { EdgeIceServer } from '../../src/session/signaling/messages.ts';
import type { TimeLimitedCredentials } from '../../src/turn/rest-credentials.ts';

/** Where one client finds the edge. */
export interface EdgeAddresses {
  /** Names or IP addresses, at most one for each family. */
  readonly hosts: readonly string[];
  /** The port that takes UDP and TCP. */
  readonly port: number;
  /** TURN over TLS, by the name in the certificate. */
  readonly tls?: { readonly host: string; readonly port: number };
  readonly webSocketUrl: string;
}

/** The `iceServers` of an `RTCConfiguration`. */
export function iceServersFor(
  { hosts, port, tls, webSocketUrl }: EdgeAddresses,
  credentials: TimeLimitedCredentials,
): EdgeIceServer[] {
  const places = hosts.map((address) => formatEndpoint({ address, port }));
  const urls = places.flatMap((place) => [`turn:${place}?transport=udp`, `turn:${place}?transport=tcp`]);
  if (tls) urls.push(`turns:${formatEndpoint({ address: tls.host, port: tls.port })}?transport=tcp`);
  return [{ urls: places.map((place) => `stun:${place}`) }, { urls, ...credentials, webSocketUrl }];
}
