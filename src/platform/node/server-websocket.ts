// A server's end of a WebSocket, which does the work of each message itself and leaves the rest to `ws`.
import type { Socket } from 'node:net';
import { WebSocket } from '#ws';
import type { Endpoint } from '../../net/endpoint.ts';
import { readFairly } from './fair-reading.ts';
import { Unmasker } from './unmasker.ts';
import { WebSocketConnection } from './websocket.ts';
import { WriteQueue } from './write-queue.ts';

/** RFC 6455 §5.2: the first byte of a frame that is a whole message. */
const [TEXT, BINARY] = [0x81, 0x82];

function frameHeader(kind: number, length: number): Uint8Array {
  if (length < 126) return Uint8Array.of(kind, length);
  if (length <= 0xffff) return Uint8Array.of(kind, 126, length >> 8, length);
  return Uint8Array.of(kind, 127, 0, 0, 0, 0, length >> 24, length >> 16, length >> 8, length);
}

/** To be called before `ws` is given the stream. */
export function unmaskAhead(stream: Socket): void {
  const unmasker = new Unmasker();
  let last: Buffer | undefined;
  // Unlike `on`, this does not start the flow, so it sees just what `ws` is about to.
  stream.prependListener('data', (chunk: Buffer) => {
    last = chunk;
    unmasker.push(chunk);
  });
  // On close, `ws` reads what a paused stream still holds. From Node 22 on that emits no `data`, and the rest of
  // a frame whose key we have cleared would stay masked.
  stream.prependListener('close', () => {
    for (let rest: Buffer | null = stream.read(); rest; rest = stream.read())
      if (rest !== last) stream.emit('data', rest);
  });
}

export class ServerWebSocketConnection extends WebSocketConnection {
  readonly #queue: WriteQueue;

  /** `stream` is the one under `socket`. */
  constructor(socket: WebSocket, stream: Socket, ends: { local: Endpoint; remote: Endpoint }) {
    super(socket, ends);
    this.#queue = new WriteQueue(stream, {
      gather: true,
      isOpen: () => socket.readyState === WebSocket.OPEN,
    });
    readFairly(stream);
  }

  get queued(): number {
    return this.#queue.size;
  }

  write(data: Uint8Array | string): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    if (typeof data !== 'string') {
      this.#queue.add(data, frameHeader(BINARY, data.length));
      return;
    }
    const text = Buffer.from(data);
    this.#queue.add(text, frameHeader(TEXT, text.length));
    this.#queue.flush();
  }

  override close(): Promise<void> {
    this.#queue.handOver();
    return super.close();
  }
}
