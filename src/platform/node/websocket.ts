import type { Socket } from 'node:net';
import { WebSocket } from '#ws';
import { CLOSE_GRACE, type Connection, type ConnectionTarget } from '../../net/connection.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, quote } from '../../support/error.ts';
import { closeReason } from '../websocket-close.ts';
import { BurstAllowance } from './burst-allowance.ts';
import { failedToReach } from './errors.ts';
import { atEndOfIteration } from './event-loop.ts';
import { endsOf } from './interfaces.ts';
import { overSocket, type TlsTrust, targetOf } from './open-socket.ts';
import { FLUSH_AT } from './write-queue.ts';

/** The longest message that either side of a WebSocket takes. */
export const MAX_WEBSOCKET_MESSAGE_SIZE = 256 * 1024;

/** An edge says here why it refuses an upgrade, because that response has no body. */
export const REFUSAL_HEADER = 'icefloe-refusal';

export async function connectWebSocket(
  { url, protocol }: Extract<ConnectionTarget, { transport: 'websocket' }>,
  trust: TlsTrust,
  signal: AbortSignal,
): Promise<Connection> {
  const outcome = await overSocket<Connection | IcefloeError>(targetOf(url), trust, signal, {
    use: (stream, own) => handshake(stream, url, protocol, own),
    discard: async (late) => (late instanceof Error ? undefined : late.close()),
  }).catch(failedToReach(url, signal));
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

/** An edge's own refusal is a result, since no other way to that edge would do better. */
function handshake(
  stream: Socket,
  url: string,
  protocol: string | undefined,
  signal: AbortSignal,
): Promise<Connection | IcefloeError> {
  if (signal.aborted) stream.destroy();
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const socket = new WebSocket(url, protocol, {
      createConnection: () => stream,
      perMessageDeflate: false,
      maxPayload: MAX_WEBSOCKET_MESSAGE_SIZE,
    });
    const failed = (reason: unknown): void => {
      stopListening();
      reject(reason);
      socket.terminate();
    };
    const stopListening = onAbort(signal, () => failed(signal.reason));
    socket.on('error', failed);
    socket.once('unexpected-response', (_request, { statusCode, headers }) => {
      const why = headers[REFUSAL_HEADER] ? ` ${quote(String(headers[REFUSAL_HEADER]), 300)}` : '';
      const message = `${url} responded with HTTP ${statusCode}${why} instead of opening a WebSocket.`;
      const refusal = new IcefloeError('refused', message, { cause: statusCode });
      if (why) resolve(refusal);
      failed(refusal);
    });
    socket.once('open', () => {
      stopListening();
      socket.off('error', failed);
      resolve(new ClientConnection(socket, stream));
    });
  });
}

/** An open `ws` socket, of a client or of a server, as a connection. */
export abstract class WebSocketConnection implements Connection {
  readonly local: Endpoint;
  readonly remote: Endpoint;
  abstract readonly queued: number;
  onData: Connection['onData'] = ignore;
  onClose: Connection['onClose'] = ignore;
  protected readonly socket: WebSocket;
  readonly #closed: Promise<void>;

  constructor(socket: WebSocket, { local, remote }: { local: Endpoint; remote: Endpoint }) {
    this.local = local;
    this.remote = remote;
    this.socket = socket;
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

  abstract write(data: Uint8Array | string): void;

  close(): Promise<void> {
    this.#cutAfterGrace();
    this.socket.close(1000);
    return this.#closed;
  }

  #cutAfterGrace(): void {
    const timer = setTimeout(() => this.socket.terminate(), CLOSE_GRACE);
    void this.#closed.then(() => clearTimeout(timer));
  }
}

class ClientConnection extends WebSocketConnection {
  readonly #stream: Socket;
  readonly #burst: BurstAllowance;
  /** The first signal of an iteration of the event loop leaves at once, and the others in one system call. */
  #wroteText = false;

  constructor(socket: WebSocket, stream: Socket) {
    super(socket, endsOf(stream));
    this.#stream = stream;
    this.#burst = new BurstAllowance(stream);
  }

  get queued(): number {
    return this.#burst.deductFrom(this.socket.bufferedAmount);
  }

  write(data: Uint8Array | string): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.#burst.note(data.length, this.socket.bufferedAmount);
    const gathers = typeof data === 'string' && this.#wroteText;
    if (gathers && !this.#stream.writableCorked) this.#stream.cork();
    this.socket.send(data);
    if (this.#stream.writableLength >= FLUSH_AT) this.#stream.uncork();
    if (typeof data !== 'string' || this.#wroteText) return;
    this.#wroteText = true;
    atEndOfIteration(() => {
      this.#wroteText = false;
      this.#stream.uncork();
    });
  }

  override close(): Promise<void> {
    this.#stream.uncork();
    return super.close();
  }
}
