// The limits on values, channels, requests and streams. Those on what a peer sends are part of the wire format.
import { invalidArgument } from '../../support/error.ts';

const MiB = 1024 * 1024;

export const MAX_VALUE_SIZE = 16 * MiB;
/** On a channel with `delivery: 'latest'`. */
export const MAX_CURRENT_SIZE = 256 * 1024;
export const MAX_METADATA_SIZE = 4096;
export const MAX_DEPTH = 64;
/** Arrays, objects and `Uint8Array`s in one value. Each takes far more memory decoded than encoded. */
export const MAX_CONTAINERS = 1_000_000;
/** Of a channel's name and a stream's label, in characters. */
export const MAX_NAME_LENGTH = 256;

/** The channels on which we send to one peer. */
export const MAX_CHANNELS = 256;
/** Values that a peer has not acknowledged. So it also bounds what a peer can have half sent to us. */
export const MAX_BACKLOG = 128 * MiB;
/** In seconds. */
export const MAX_STALL = 30;
/** How long a closing peer may take nothing. It outlasts the restart of an edge. */
export const LINGER_TIME = 10_000;
/** What broadcasts keep for a member that is away before they wait for it, without and with a peer that sets their pace. */
export const RUN_AHEAD = { alone: MiB, paced: 32 * MiB };

/** What a server keeps in memory for one peer, and for all. */
export const SERVER_MEMORY = { each: 64 * MiB, all: 512 * MiB };
/** However a peer reads, a server's close waits for it no longer than this. */
export const SERVER_LINGER_TIME = 30_000;

/** Values of one peer that wait for a listener: so many on each channel, and so many bytes on all. */
export const MAX_HELD_VALUES = 4096;
export const MAX_HELD_SIZE = 32 * MiB;
/** Of peers that have closed, so many keep their waiting values, within twice that size. */
export const MAX_CLOSED_INBOXES = 64;

/** Open requests, in each direction, and the size of those that we are answering, with their waiting responses. */
export const MAX_REQUESTS = 1024;
export const MAX_REQUESTS_SIZE = 64 * MiB;
export const HANDLER_WAIT = 10_000;

/** Open streams that one side has opened. */
export const MAX_STREAMS = 256;
/** The opener no longer counts a stream that has arrived whole, while we keep it until it is read. */
export const MAX_KEPT_STREAMS = 2 * MAX_STREAMS;
export const MAX_HELD_STREAMS = 64;

export function isName(name: unknown): name is string {
  return typeof name === 'string' && name.length <= MAX_NAME_LENGTH;
}

export function requireName(what: string, name: string): string {
  if (isName(name)) return name;
  throw invalidArgument(`${what} must be a string of up to ${MAX_NAME_LENGTH} characters.`);
}

export function inBytes(size: number): string {
  const round = size % MiB === 0 ? ` (${size / MiB} MiB)` : size % 1024 === 0 ? ` (${size / 1024} KiB)` : '';
  return `${size} bytes${round}`;
}
