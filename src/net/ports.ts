// Finding and opening a free local port.
import { errorCode, IcefloeError } from '../support/error.ts';
import type { Connection, ConnectionListener } from './connection.ts';
import type { Endpoint, PortRange } from './endpoint.ts';
import type { BindOptions, Platform } from './platform.ts';
import { randomBetween } from './random.ts';
import type { DatagramSocket } from './socket.ts';

export function isAddressInUse(error: unknown): boolean {
  return errorCode(error) === 'address-in-use';
}

/** True when a socket could not be opened because the process, or the whole system, may have no more. */
export function isOutOfDescriptors(error: unknown): boolean {
  return error instanceof Error && /^E[MN]FILE$/.test(String(errorCode(error.cause)));
}

/** Every port of the range once, from a random one on, so that the choice cannot be guessed (RFC 6056). */
export function* portsFromRandomStart(platform: Platform, { from, to }: PortRange): Generator<number> {
  const size = to - from + 1;
  const start = randomBetween(platform, 0, size);
  for (let i = 0; i < size; i++) yield from + ((start + i) % size);
}

/** Calls `open` on a free port of `range`, or on port 0 when there is no range. */
export async function openInRange<T>(
  platform: Platform,
  address: string,
  range: PortRange | undefined,
  open: (local: Endpoint) => Promise<T>,
): Promise<T> {
  if (!range) return open({ address, port: 0 });
  for (const port of portsFromRandomStart(platform, range)) {
    try {
      return await open({ address, port });
    } catch (error) {
      if (!isAddressInUse(error)) throw error;
    }
  }
  throw new IcefloeError(
    'ports-exhausted',
    `Every port from ${range.from} to ${range.to} is in use on ${address}. Use a larger port range.`,
  );
}

/** A port that is free for UDP is rarely taken for TCP, so a few tries find one that is free for both. */
const MAX_PAIR_ATTEMPTS = 16;

/** Opens one port number for both protocols. Port 0 takes any. */
export async function openUdpAndTcp(
  { bind, listen }: Platform,
  local: Endpoint,
  onConnection: (connection: Connection) => void,
  options?: BindOptions,
): Promise<{ udp: DatagramSocket; tcp: ConnectionListener }> {
  if (!bind || !listen) throw new IcefloeError('unsupported', 'Browsers cannot listen on a port.');
  for (let attempt = 1; ; attempt++) {
    const udp = await bind(local, options);
    try {
      return { udp, tcp: await listen(udp.local, onConnection) };
    } catch (error) {
      await udp.close();
      if (local.port !== 0 || !isAddressInUse(error) || attempt === MAX_PAIR_ATTEMPTS) throw error;
    }
  }
}
