// Fetches a server's challenge on a new connection, before the credentials to answer it are known.
import type { Connection } from '../../net/connection.ts';
import { FramedSocket } from '../../net/framed-socket.ts';
import type { Platform } from '../../net/platform.ts';
import { RequestedTransport } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import { StunMessage } from '../../stun/message.ts';
import type { Tracer } from '../../stun/trace.ts';
import { Transactions } from '../../stun/transactions.ts';
import { TURN_FRAMING } from '../framing.ts';
import { SOFTWARE, UDP_PROTOCOL } from '../protocol.ts';

/** A nonce is good only on the connection that it was issued on. */
const challenges = new WeakMap<Connection, StunMessage>();

/**
 * Sends the unsigned Allocate with which every allocation begins (RFC 8489 §9.2.3.1), and keeps the answer for the
 * client that gets `connection` later. `onClose` is told if the connection ends before that.
 */
export async function fetchChallenge(
  platform: Platform,
  connection: Connection,
  { trace, signal, onClose }: { trace: Tracer; signal: AbortSignal; onClose(): void },
): Promise<void> {
  const socket = new FramedSocket(platform, connection, TURN_FRAMING);
  const transactions = new Transactions(platform, socket);
  socket.onClose = onClose;
  socket.onDatagram = (data, from) => {
    const message = StunMessage.borrow(data);
    if (message) transactions.receive(message, from);
  };
  const attributes = [RequestedTransport.of(UDP_PROTOCOL), SOFTWARE];
  const request = { to: connection.remote, method: Method.Allocate, attributes, fingerprint: true, trace };
  challenges.set(connection, (await transactions.request(request, signal)).message);
}

export function challengeOn(connection: Connection): StunMessage | undefined {
  return challenges.get(connection);
}
