import { errorCode, IcefloeError } from '../support/error.ts';
import type { Endpoint, PortRange } from './endpoint.ts';
import type { Platform } from './platform.ts';
import { randomBetween } from './timer.ts';

export function isAddressInUse(error: unknown): boolean {
  return errorCode(error) === 'address-in-use';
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
    `Every port from ${range.from} to ${range.to} is in use on ${address}. Widen the range.`,
  );
}
