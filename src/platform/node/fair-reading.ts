import type { Socket } from 'node:net';
import { atEndOfTurn } from './turn-end.ts';

/** A shorter chunk has emptied the socket, unless it is a TLS record. */
const LARGE_CHUNK = 8 * 1024;
const SHARE = 32 * 1024;

/**
 * Node reads up to 2 MB from one connection in a turn. The answers to so much overflow their sockets before
 * anyone reads them, so a connection that has had its share waits for the next turn.
 */
export function readFairly(socket: Socket): void {
  let taken = 0;
  const beginAnew = (): void => {
    if (taken >= SHARE) socket.resume();
    taken = 0;
  };
  socket.on('data', ({ length }: Buffer) => {
    if (length < LARGE_CHUNK) return;
    if (taken === 0) atEndOfTurn(beginAnew);
    taken += length;
    if (taken >= SHARE) socket.pause();
  });
}
