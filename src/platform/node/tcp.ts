import { connect, createServer, isIP, type Server, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { familyOf } from '../../net/address.ts';
import {
  CLOSE_GRACE,
  type Connection,
  type ConnectionListener,
  type ConnectionTarget,
} from '../../net/connection.ts';
import { type Endpoint, formatEndpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError } from '../../support/error.ts';
import { cannotOpen, describeCause, unreachable } from './errors.ts';
import { readFairly } from './fair-reading.ts';
import { endsOf, zoneOf } from './interfaces.ts';
import { WriteBatch } from './write-batch.ts';

export interface TlsTrust {
  readonly ca: Buffer | '' | undefined;
}

export function connectTcp(
  target: Extract<ConnectionTarget, { host: string }>,
  { ca }: TlsTrust,
  signal: AbortSignal,
): Promise<Connection> {
  const { transport, host, port, localAddress, serverName = host } = target;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const zone = localAddress ? zoneOf(localAddress) : '';
    const options = { host: host + zone, port, localAddress: localAddress && localAddress + zone };
    const socket =
      transport === 'tls'
        ? connectTls({
            ...options,
            ca: ca || undefined,
            servername: isIP(serverName) ? undefined : serverName,
          })
        : connect(options);
    const stopListening = onAbort(signal, () => {
      socket.destroy();
      reject(signal.reason);
    });
    socket.on('error', (error) => {
      stopListening();
      reject(
        unreachable(`${formatEndpoint({ address: host, port })} over ${transport.toUpperCase()}`, error),
      );
    });
    socket.once(transport === 'tls' ? 'secureConnect' : 'connect', () => {
      stopListening();
      resolve(new TcpConnection(socket));
    });
  });
}

export async function listenTcp(
  local: Endpoint,
  onConnection: (connection: Connection) => void,
): Promise<ConnectionListener> {
  const server = createServer((socket) => onConnection(new TcpConnection(socket)));
  return {
    local: await startListening(server, local),
    // The port is free when this returns; Node's callback would wait for every accepted connection.
    close: async () => void server.close(),
  };
}

/** Gives the endpoint that `server` got. */
export function startListening(server: Server, local: Endpoint): Promise<Endpoint> {
  return new Promise((resolve, reject) => {
    // This stays on: a failed accept must not end the process.
    server.on('error', (error) => reject(cannotOpen('TCP', local, error)));
    const { address, port } = local;
    server.listen(
      { host: address + zoneOf(address), port, ipv6Only: familyOf(address) === 6, backlog: 4096 },
      () => {
        const bound = server.address();
        resolve({ address, port: typeof bound === 'object' && bound ? bound.port : port });
      },
    );
  });
}

/** A TCP or TLS socket as a connection. */
export class TcpConnection implements Connection {
  readonly local: Endpoint;
  readonly remote: Endpoint;
  onData: Connection['onData'] = ignore;
  onClose: Connection['onClose'] = ignore;
  readonly #socket: Socket;
  /** None over TLS, where each write is a record: coturn's client takes a record for one message. */
  readonly #batch: WriteBatch | undefined;
  readonly #closed: Promise<void>;

  constructor(socket: Socket) {
    const { local, remote } = endsOf(socket);
    this.local = local;
    this.remote = remote;
    this.#socket = socket;
    if ('encrypted' in socket) socket._writev = undefined;
    else this.#batch = new WriteBatch(socket);
    let reason: Error | undefined;
    socket.setNoDelay(true);
    readFairly(socket, (data) => this.onData(data));
    socket.on('end', () => void this.close());
    socket.on('error', (cause) => {
      const message = `The connection to ${formatEndpoint(remote)} broke: ${describeCause(cause)}.`;
      reason = new IcefloeError('connection-lost', message, { cause });
    });
    this.#closed = new Promise((resolve) => {
      socket.once('close', () => {
        this.onClose(reason);
        resolve();
      });
    });
    socket.resume();
  }

  get queued(): number {
    return this.#socket.writableLength + (this.#batch?.size ?? 0);
  }

  write(data: Uint8Array | string): void {
    if (this.#batch) this.#batch.add(typeof data === 'string' ? Buffer.from(data) : data);
    else if (this.#socket.writable) this.#socket.write(data);
  }

  close(): Promise<void> {
    const socket = this.#socket;
    this.#batch?.flush();
    if (!socket.destroyed && !socket.writableEnded) {
      const timer = setTimeout(() => socket.destroy(), CLOSE_GRACE);
      socket.once('close', () => clearTimeout(timer));
      socket.destroySoon();
    }
    return this.#closed;
  }
}
