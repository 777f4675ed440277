// Opens one port number for TCP and UDP on several addresses.
import { createServer, type Server, type Socket } from 'node:net';
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { Platform } from '../../src/net/platform.ts';
import { isAddressInUse } from '../../src/net/ports.ts';
import type { DatagramSocket } from '../../src/net/socket.ts';
import { startListening } from '../../src/platform/node/tcp.ts';

/** A listener takes the packets of every client, so it gets a larger buffer than a relay port does. */
const RECEIVE_BUFFER = 4 << 20;
/** The port that the system gives for TCP may be taken for UDP, or on another address. */
const ATTEMPTS_AT_ANY_PORT = 16;

/** One port number, open on several addresses. */
export interface OpenPort {
  readonly port: number;
  readonly sockets: readonly DatagramSocket[];
  /** Connections that come before this is called are turned away. */
  serve(accept: (socket: Socket) => void): void;
  close(): Promise<void>;
}

export async function openPort(
  bind: NonNullable<Platform['bind']>,
  addresses: { readonly tcp: readonly string[]; readonly udp: readonly string[] },
  wanted: number,
  attempts = ATTEMPTS_AT_ANY_PORT,
): Promise<OpenPort> {
  const servers: Server[] = [];
  const sockets: DatagramSocket[] = [];
  let accept = (socket: Socket): void => void socket.destroy();
  let port = wanted;
  const at = (address: string): Endpoint => ({ address, port });
  const close = async (): Promise<void> => {
    for (const server of servers.splice(0)) server.close();
    await Promise.all(sockets.map((socket) => socket.close()));
  };
  try {
    for (const address of addresses.tcp) {
      const server = createServer({ noDelay: true }, (socket) => accept(socket));
      ({ port } = await startListening(server, at(address)));
      servers.push(server);
    }
    for (const address of addresses.udp) {
      const socket = await bind(at(address), { receiveBufferSize: RECEIVE_BUFFER });
      ({ port } = socket.local);
      sockets.push(socket);
    }
  } catch (error) {
    await close();
    if (wanted !== 0 || attempts <= 1 || !isAddressInUse(error)) throw error;
    return openPort(bind, addresses, wanted, attempts - 1);
  }
  const serve: OpenPort['serve'] = (handler) => {
    accept = handler;
  };
  return { port, sockets, serve, close };
}
