// Decodes a traced STUN message into text.
import type { Endpoint, TraceEntry } from 'icefloe';
import { attributeName, Fingerprint, Method, STANDARD_ATTRIBUTES, StunMessage } from 'icefloe/stun';
import { formatEndpoint, hex } from '../ui/format.ts';
import { MAX_ATTRIBUTES, MAX_TEXT_LENGTH, type TraceMessage } from './trace.ts';

const METHOD_NAMES = new Map<number, string>(Object.entries(Method).map(([name, number]) => [number, name]));

/** What a bare number means, by attribute. */
const UNITS: Readonly<Record<string, (value: number) => string>> = {
  LIFETIME: (seconds) => `${seconds} s`,
  'REQUESTED-TRANSPORT': (protocol) => (protocol === 17 ? 'UDP (17)' : String(protocol)),
  'REQUESTED-ADDRESS-FAMILY': (family) => (family === 2 ? 'IPv6' : 'IPv4'),
  'CHANNEL-NUMBER': (channel) => `0x${channel.toString(16)}`,
  [Fingerprint.name]: (sum) => `0x${sum.toString(16).padStart(8, '0')}`,
};

/** `startedAt` is the timestamp that times count from. */
export function decodeEntry(entry: TraceEntry, startedAt: number): TraceMessage {
  const { direction, url, bytes } = entry;
  const message = StunMessage.decode(bytes, { classic: true });
  return {
    time: Math.max(0, entry.timestamp - startedAt),
    peer: null,
    direction,
    url,
    local: unlessHidden(entry.local),
    remote: unlessHidden(entry.remote),
    method: METHOD_NAMES.get(message.method) ?? `Method ${message.method}`,
    class: message.class,
    transactionId: hex(message.transactionId),
    length: bytes.length,
    attributes: message.attributes.slice(0, MAX_ATTRIBUTES).map(({ type, value }) => {
      const name = attributeName(type);
      const decoded = STANDARD_ATTRIBUTES.get(type)?.decode(value, bytes) ?? value;
      return { name, value: formatValue(name, decoded).slice(0, MAX_TEXT_LENGTH) };
    }),
  };
}

export function findAttribute({ attributes }: TraceMessage, name: string): string | null | undefined {
  return attributes.find((attribute) => attribute.name === name)?.value;
}

function unlessHidden(endpoint: Endpoint): string | null {
  return endpoint.port === 0 ? null : formatEndpoint(endpoint);
}

function formatValue(name: string, value: unknown): string {
  if (value instanceof Uint8Array) return hex(value);
  if (Array.isArray(value)) return value.map((item) => formatValue(name, item)).join('; ');
  if (typeof value === 'number') return UNITS[name]?.(value) ?? String(value);
  if (value === true) return 'set';
  if (typeof value !== 'object' || value === null) return String(value);
  if ('port' in value && typeof value.port === 'number') return formatEndpoint(value as Endpoint);
  if ('code' in value && 'reason' in value) return `${value.code} ${value.reason}`;
  return Object.entries(value)
    .map(([field, part]) => `${field} ${formatValue('', part)}`)
    .join(', ');
}
