// One TCP port for several protocols.
import { createServer, type Socket } from 'node:net';
import { type Endpoint, requireAddress } from '../../net/endpoint.ts';
import { MAGIC_COOKIE } from '../../stun/header.ts';
import { latin1, readUint8, readUint16, readUint32 } from '../../support/bytes.ts';
import { requireDuration, requireInteger } from '../../support/error.ts';
import { FirstBytesRouter, type FirstBytesTest } from './first-bytes-router.ts';
import { startListening } from './tcp.ts';

export type { FirstBytesTest };

export interface SharedTcpPortOptions extends Endpoint {
  /** Milliseconds until a connection that says nothing, or that no route takes, is closed. 10,000 unless set. */
  readonly timeout?: number;
}

/** One TCP port for several protocols, told apart by what the client sends first. */
export interface SharedTcpPort {
  readonly local: Endpoint;
  /**
   * Gives `accept` the connections that pass `test` and that no earlier route takes, those that already wait
   * too. Nothing has been read from the socket. Returns the function that removes the route.
   */
  route(test: FirstBytesTest, accept: (socket: Socket) => void): () => void;
  /** Stops listening, and ends the connections that no route has taken. */
  close(): Promise<void>;
}

/** Tests for the usual protocols. No connection passes two of them. */
export const FirstBytes: Readonly<Record<'http' | 'tls' | 'stun' | 'iceTcp', FirstBytesTest>> = {
  http: (head) => /^[A-Z-]{3,16} (\/|\*|http)/.test(latin1(head.subarray(0, 21))),
  /** RFC 8446 §5.1: a handshake record that holds a ClientHello. */
  tls: (head) => readUint16(head, 0) === 0x1603 && head[5] === 1,
  /** STUN and TURN, one message after another (RFC 8489 §6.2.2). */
  stun: (head) => startsStun(head, 0),
  /** A STUN message behind the length of RFC 4571, as ICE-TCP sends it. */
  iceTcp: (head) => startsStun(head, 2),
};

function startsStun(head: Uint8Array, offset: number): boolean {
  return readUint8(head, offset) < 0x40 && readUint32(head, offset + 4) === MAGIC_COOKIE;
}

export async function shareTcpPort({
  address,
  port,
  timeout = 10_000,
}: SharedTcpPortOptions): Promise<SharedTcpPort> {
  const wanted = {
    address: requireAddress('address', address),
    port: requireInteger('port', port, 0, 65_535),
  };
  const router = new FirstBytesRouter(requireDuration('timeout', timeout));
  const server = createServer((socket) => router.add(socket));
  return {
    local: await startListening(server, wanted),
    route: (test, accept) => router.route(test, accept),
    async close() {
      server.close();
      router.close();
    },
  };
}
