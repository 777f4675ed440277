// Resolves names, by DNS or by mDNS.
import { lookup } from 'node:dns/promises';
import { abortable } from '../../support/abort.ts';
import { IcefloeError } from '../../support/error.ts';
import { describeCause } from './errors.ts';
import { endpointOf } from './interfaces.ts';
import { lookUpMulticast } from './mdns.ts';

/** The names that browsers hide their addresses behind. The system's resolver would only be slow to fail. */
const RANDOM_LOCAL_NAME = /^[\da-f-]{36}\.local$/i;

export async function lookUp(name: string, signal: AbortSignal): Promise<string[]> {
  if (!/\.local\.?$/i.test(name)) return lookUpBySystem(name, signal);
  try {
    return await lookUpMulticast(name, signal);
  } catch (error) {
    if (signal.aborted || RANDOM_LOCAL_NAME.test(name)) throw error;
    // Clusters and offices serve `.local` names by ordinary DNS.
    return lookUpBySystem(name, signal);
  }
}

/** In the order that the system prefers. Rejects with its own error. */
export async function systemAddresses(name: string, signal: AbortSignal): Promise<string[]> {
  const results = await abortable(lookup(name, { all: true }), signal);
  return [...new Set(results.map(({ address }) => endpointOf(address, 0).address))];
}

async function lookUpBySystem(name: string, signal: AbortSignal): Promise<string[]> {
  try {
    return await systemAddresses(name, signal);
  } catch (cause) {
    signal.throwIfAborted();
    throw new IcefloeError('name-not-found', `Could not look up ${name}: ${describeCause(cause)}.`, {
      cause,
    });
  }
}
