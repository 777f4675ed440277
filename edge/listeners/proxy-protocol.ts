import { addressFromBytes, canonicalAddress } from '../../src/net/address.ts';
import type { Endpoint } from '../../src/net/endpoint.ts';
import { endpointOf } from '../../src/platform/node/interfaces.ts';
import { latin1, readUint8, readUint16 } from '../../src/support/bytes.ts';

/** The header of HAProxy's PROXY protocol. A proxy's own health check names no client. */
export interface ProxyHeader {
  readonly length: number;
  readonly client: Endpoint | undefined;
}

const TEXT_SIGNATURE = 'PROXY ';
const MAX_TEXT_LENGTH = 107;
const BINARY_SIGNATURE = '\r\n\r\n\0\r\nQUIT\n';
const BINARY_FIXED_PART = 16;
/** With its extensions. The format allows more, but proxies send far less. */
const MAX_BINARY_LENGTH = 4096;
const ADDRESS_SIZES: Readonly<Record<number, number>> = { 1: 4, 2: 16 };

/** Reads version 1 or 2 from the first bytes of a connection. Undefined until a whole header is there. */
export function parseProxyHeader(head: Uint8Array): ProxyHeader | 'invalid' | undefined {
  const start = latin1(head.subarray(0, MAX_TEXT_LENGTH));
  if (start.startsWith(TEXT_SIGNATURE)) return parseText(start);
  return start.startsWith(BINARY_SIGNATURE) ? parseBinary(head) : undefined;
}

function parseText(start: string): ProxyHeader | 'invalid' | undefined {
  const end = start.indexOf('\r\n');
  if (end < 0) return start.length < MAX_TEXT_LENGTH ? undefined : 'invalid';
  const line = start.slice(TEXT_SIGNATURE.length, end);
  if (line.startsWith('UNKNOWN')) return { length: end + 2, client: undefined };
  const [, source = '', port] = /^TCP[46] (\S+) \S+ (\d{1,5}) \d{1,5}$/.exec(line) ?? [];
  if (!canonicalAddress(source) || Number(port) > 65_535) return 'invalid';
  return { length: end + 2, client: endpointOf(source, Number(port)) };
}

function parseBinary(head: Uint8Array): ProxyHeader | 'invalid' | undefined {
  if (head.length < BINARY_FIXED_PART) return undefined;
  const command = readUint8(head, 12);
  const length = BINARY_FIXED_PART + readUint16(head, 14);
  if ((command !== 0x20 && command !== 0x21) || length > MAX_BINARY_LENGTH) return 'invalid';
  if (head.length < length) return undefined;
  const size = ADDRESS_SIZES[readUint8(head, 13) >> 4];
  if (command === 0x20 || !size) return { length, client: undefined };
  const body = head.subarray(BINARY_FIXED_PART, length);
  if (body.length < 2 * size + 4) return 'invalid';
  return { length, client: endpointOf(addressFromBytes(body.subarray(0, size)), readUint16(body, 2 * size)) };
}
