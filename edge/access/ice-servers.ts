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
  /** Both unless set. */
  readonly transports?: readonly ('udp' | 'tcp')[];
  /** TURN over TLS, by the name in the certificate. */
  readonly tls?: { readonly host: string; readonly port: number };
  readonly webSocketUrl: string;
  /** The operator's URLs. Those of TURN, of STUN and of the WebSocket each replace the edge's own. */
  readonly advertised?: readonly string[];
}

/** The `iceServers` of an `RTCConfiguration`. */
export function iceServersFor(
  addresses: EdgeAddresses,
  credentials: TimeLimitedCredentials,
): EdgeIceServer[] {
  const urls = turnUrlsOf(addresses);
  const stun =
    advertisedUrls(addresses, 'stun') ??
    urls
      .flatMap((url) => /^turn(:[^?]*)(\?transport=udp)?$/.exec(url)?.[1] ?? [])
      .map((place) => `stun${place}`);
  const webSocketUrl = advertisedUrls(addresses, 'ws')?.[0] ?? addresses.webSocketUrl;
  // A browser throws on an entry without a URL.
  return [stun.length > 0 ? { urls: stun } : [], { urls, ...credentials, webSocketUrl }].flat();
}

export function turnUrlsOf(addresses: EdgeAddresses): string[] {
  return advertisedUrls(addresses, 'turn') ?? ownTurnUrls(addresses);
}

function advertisedUrls({ advertised }: EdgeAddresses, scheme: string): string[] | undefined {
  const urls = advertised?.filter((url) => url.toLowerCase().startsWith(scheme));
  return urls?.length ? urls : undefined;
}

function ownTurnUrls({ hosts, port, tls, transports = ['udp', 'tcp'] }: EdgeAddresses): string[] {
  const urls = hosts.flatMap((address) =>
    transports.map((transport) => `turn:${formatEndpoint({ address, port })}?transport=${transport}`),
  );
  return tls
    ? [...urls, `turns:${formatEndpoint({ address: tls.host, port: tls.port })}?transport=tcp`]
    : urls;
}
