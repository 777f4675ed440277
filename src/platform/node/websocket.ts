import type { Socket } from 'node:net';
import { WebSocket } from 'ws';
import { CLOSE_GRACE, type Connection, type ConnectionTarget } from '../../net/connection.ts';
import { type Endpoint, UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, quote } from '../../support/error.ts';
import { closeReason } from '../websocket-close.ts';
import { unreachable } from './errors.ts';
import { readFairly } from './fair-reading.ts';
import { endsOf } from './interfaces.ts';
import type { TlsTrust } from './tcp.ts';
import { WriteBatch } from './write-batch.ts';

/** The longest message that either side of a WebSocket takes. */
export const MAX_WEBSOCKET_MESSAGE_SIZE = 256 * 1024;

/** An edge says here why it refuses an upgrade, because that response has no body. */
export const REFUSAL_HEADER = 'icefloe-refusal';

export function connectWebSocket(
  { url, protocol }: Extract<ConnectionTarget, { transport: 'websocket' }>,
  { ca }: TlsTrust,
  signal: AbortSignal,
): Promise<Connection> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const socket = new WebSocket(url, protocol, {
      ca: ca || undefined,
      perMessageDeflate: false,
      maxPayload: MAX_WEBSOCKET_MESSAGE_SIZE,
    });
    const failed = (reason: unknown): void => {
      stopListening();
      reject(reason);
      socket.terminate();
    };
    const stopListening = onAbort(signal, () => failed(signal.reason));
    const onError = (error: Error): void => failed(unreachable(url, error));
    let ends = { local: UNKNOWN_ENDPOINT, remote: UNKNOWN_ENDPOINT };
    socket.on('error', onError);
    socket.once('upgrade', (response) => {
      ends = endsOf(response.socket);
    });
    socket.once('unexpected-response', (_request, { statusCode, headers }) => {
      const why = headers[REFUSAL_HEADER] ? ` ${quote(String(headers[REFUSAL_HEADER]), 300)}` : '';
      failed(
        new IcefloeError('refused', `${url} answered HTTP ${statusCode}${why}, not with a WebSocket.`, {
          cause: statusCode,
        }),
      );
    });
    socket.once('open', () => {
      stopListening();
      socket.off('error', onError);
      resolve(new WebSocketConnection(socket, ends));
    });
  });
}

/** RFC 6455 §5.2: a server's whole binary message of up to 65,535 bytes. */
function binaryHeader(length: number): Uint8Array {
  return length < 126 ? Uint8Array.of(0x82, length) : Uint8Array.of(0x82, 126, length >> 8, length);
}

/** An open `ws` socket, of a client or of a server, as a connection. */
export class WebSocketConnection implements Connection {
  readonly local: Endpoint;
  readonly remote: Endpoint;
  onData: Connection['onData'] = ignore;
  onClose: Connection['onClose'] = ignore;
  readonly #socket: WebSocket;
  readonly #batch: WriteBatch | undefined;
  readonly #closed: Promise<void>;

  /** Given the `stream` under a server's socket, it writes the binary messages of one iteration together. */
  constructor(socket: WebSocket, { local, remote }: { local: Endpoint; remote: Endpoint }, stream?: Socket) {
    this.#batch = stream && new WriteBatch(stream);
    if (stream) readFairly(stream);
    this.local = local;
    this.remote = remote;
    this.#socket = socket;
    socket.on('message', (data: Buffer) => this.onData(data));
    // `ws` closes after every error, and that close is what gets reported.
    socket.on('error', () => this.#cutAfterGrace());
    this.#closed = new Promise((resolve) => {
      socket.once('close', (code) => {
        this.onClose(closeReason(code));
        resolve();
      });
    });
  }

  get queued(): number {
    return this.#socket.bufferedAmount + (this.#batch?.size ?? 0);
  }

  write(data: Uint8Array | string): void {
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    if (this.#batch && typeof data !== 'string' && data.length <= 0xffff) {
      this.#batch.add(data, binaryHeader(data.length));
      return;
    }
    this.#batch?.flush();
    this.#socket.send(data);
  }

  close(): Promise<void> {
    this.#cutAfterGrace();
    this.#batch?.flush();
    this.#socket.close(1000);
    return this.#closed;
  }

  #cutAfterGrace(): void {
    const timer = setTimeout(() => this.#socket.terminate(), CLOSE_GRACE);
    void this.#closed.then(() => clearTimeout(timer));
  }
}
