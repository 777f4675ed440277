// Limits what one TCP connection may deliver in an iteration of the event loop.
import type { Socket } from 'node:net';
import { atEndOfIteration } from './event-loop.ts';

/** A shorter chunk has emptied the socket. */
const LARGE_CHUNK = 8 * 1024;
const SHARE = 16 * 1024;

/**
 * Node reads up to 2 MB from one connection in an iteration. The answers to so much overflow their sockets before
 * anyone reads them, so a connection that has had its share waits for the next iteration. Without `deliver`, the
 * socket has another reader, whose chunks cannot be cut to the share.
 */
export function readFairly(socket: Socket, deliver?: (data: Uint8Array) => void): void {
  let taken = 0;
  const resetShare = (): void => {
    if (taken >= SHARE) socket.resume();
    taken = 0;
  };
  socket.on('data', (chunk: Buffer) => {
    if (chunk.length < LARGE_CHUNK) return deliver?.(chunk);
    if (taken === 0) atEndOfIteration(resetShare);
    taken += chunk.length;
    if (taken >= SHARE) socket.pause();
    if (deliver && chunk.length > SHARE) socket.unshift(chunk.subarray(SHARE));
    deliver?.(chunk.subarray(0, SHARE));
  });
}
