import { CLOSE_GRACE, type Connection } from '../../net/connection.ts';
import { UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { WriteGroup } from '../../net/write-group.ts';
import { onAbort } from '../../support/abort.ts';
import { type Bytes, utf8 } from '../../support/bytes.ts';
import { IcefloeError, toError } from '../../support/error.ts';
import { closeReason } from '../websocket-close.ts';

const sockets = new Set<WebSocket>();
/** Set inside `sendTogether`, where all that is written is TURN, which may be grouped in any way. */
let groups: Set<WriteGroup> | undefined;

export function sendTogether(work: () => void): void {
  const own = new Set<WriteGroup>();
  groups = own;
  try {
    work();
  } finally {
    groups = undefined;
    for (const group of own) group.flush();
  }
}

/** What has been written is still sent. */
export function closeWebSockets(): void {
  for (const socket of sockets) socket.close(1000);
}

export function openWebSocket(
  url: string,
  protocol: string | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const failed = (why: string): void =>
      reject(new IcefloeError('unreachable', `Could not open ${url}. ${why}`));
    let socket: WebSocket;
    try {
      socket = new WebSocket(url, protocol);
    } catch (error) {
      failed(toError(error).message);
      return;
    }
    socket.binaryType = 'arraybuffer';
    sockets.add(socket);
    socket.addEventListener('close', () => sockets.delete(socket));
    const stopListening = onAbort(signal, () => {
      reject(signal.reason);
      socket.close();
    });
    socket.onopen = () => {
      stopListening();
      resolve(new PageWebSocket(socket));
    };
    socket.onclose = () => {
      stopListening();
      const certificate = url.startsWith('wss') ? ' The browser must also trust its certificate.' : '';
      failed(
        `Browsers do not say why. Check that a server is running at that address, and that it allows this page's origin (--allow-origin).${certificate}`,
      );
    };
  });
}

class PageWebSocket implements Connection {
  readonly local = UNKNOWN_ENDPOINT;
  readonly remote = UNKNOWN_ENDPOINT;
  onData: Connection['onData'] = ignore;
  onClose: Connection['onClose'] = ignore;
  readonly #socket: WebSocket;
  readonly #group = new WriteGroup((data) => this.#send(data));
  #closing: Promise<void> | undefined;

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer | string>) =>
      this.onData(typeof data === 'string' ? utf8(data) : new Uint8Array(data));
    socket.onclose = ({ code }) => {
      this.#closing = Promise.resolve();
      this.onClose(closeReason(code));
    };
  }

  get queued(): number {
    return this.#socket.bufferedAmount + this.#group.size;
  }

  write(data: Uint8Array | string): void {
    if (!groups || typeof data === 'string') this.#send(data);
    else {
      groups.add(this.#group);
      this.#group.add(data);
    }
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    this.#closing = new Promise((resolve) => {
      const timer = setTimeout(resolve, CLOSE_GRACE);
      this.#socket.onmessage = null;
      this.#socket.onclose = () => {
        clearTimeout(timer);
        resolve();
      };
      this.#socket.close(1000);
    });
    this.onClose();
    return this.#closing;
  }

  #send(data: Uint8Array | string): void {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(data as Bytes | string);
  }
}
