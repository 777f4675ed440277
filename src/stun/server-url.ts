import { canonicalAddress } from '../net/address.ts';
import { hostOf } from '../net/endpoint.ts';
import { IcefloeError, quote } from '../support/error.ts';

export type ServerTransport = 'udp' | 'tcp' | 'tls' | 'websocket';

export interface ServerUrl {
  readonly url: string;
  readonly kind: 'stun' | 'turn';
  readonly transport: ServerTransport;
  /** A name, or an IP address without brackets. */
  readonly host: string;
  readonly port: number;
}

const STUN_URL =
  /^(stun|turn)(s?):(?:\[([^\]]+)\]|([\p{L}\p{M}\p{N}._-]+))(?::(\d{0,5}))?(?:\?transport=(\w+))?$/iu;

const NO_CREDENTIALS = 'pass credentials in `username` and `credential` instead';

/** Reads `stun:` and `stuns:` (RFC 7064), `turn:` and `turns:` (RFC 7065), and `ws:` and `wss:` for TURN. */
export function parseServerUrl(text: string): ServerUrl {
  const url = String(text).trim();
  const invalid = (why: string): IcefloeError =>
    // Whatever stands before an @ may be a password.
    new IcefloeError(
      'invalid-url',
      `${quote(url.replace(/^((?:stun|turn|ws)s?:)?.*@/is, '$1…@'))} is not a valid server URL: ${why}.`,
    );
  if (/^wss?:/i.test(url)) {
    if (!URL.canParse(url) || url.includes('#')) throw invalid('use a URL such as wss://edge.example/turn');
    const { protocol, hostname, port, username, password } = new URL(url);
    if (username || password) throw invalid(NO_CREDENTIALS);
    const host = hostOf({ hostname });
    return {
      url,
      kind: 'turn',
      transport: 'websocket',
      host,
      port: Number(port || (protocol === 'ws:' ? 80 : 443)),
    };
  }
  if (url.includes('@')) throw invalid(NO_CREDENTIALS);
  const match = STUN_URL.exec(url);
  if (!match) throw invalid('use a URL such as stun:host, turn:host:3478?transport=tcp or wss://host/turn');
  const [, scheme = '', secure, literal, name = '', portText, given] = match;
  const host = literal ? canonicalAddress(literal) : name.toLowerCase();
  if (!host || (literal && !host.includes(':'))) throw invalid('the brackets must contain an IPv6 address');
  const port = portText ? Number(portText) : secure ? 5349 : 3478;
  if (port < 1 || port > 65535) throw invalid('the port must be from 1 to 65535');
  const transport = given?.toLowerCase() ?? (secure ? 'tcp' : 'udp');
  if (transport !== 'udp' && transport !== 'tcp') throw invalid('the transport must be udp or tcp');
  if (secure && transport === 'udp') throw invalid('DTLS is not supported');
  const kind = scheme.toLowerCase() === 'stun' ? 'stun' : 'turn';
  return { url, kind, transport: secure ? 'tls' : transport, host, port };
}
