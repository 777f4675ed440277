import type { SocketError } from '../support/error.ts';
import type { Endpoint } from './endpoint.ts';

/** A TCP, TLS or WebSocket connection. */
export interface Connection {
  readonly local: Endpoint;
  readonly remote: Endpoint;
  /** Bytes written and not yet handed to the network. */
  readonly queued: number;
  /** Keeps `data`. On a WebSocket each call is one message, and a string is a text message. Never throws. */
  write(data: Uint8Array | string): void;
  /** `data` is on loan until the handler returns. On a WebSocket it is one message, text as UTF-8. */
  onData: (data: Uint8Array) => void;
  /** Called once. There is no reason when either side closed in good order. */
  onClose: (reason?: SocketError) => void;
  /** Sends what is queued, for a bounded time, and ends the connection. */
  close(): Promise<void>;
}

export interface ConnectionListener {
  readonly local: Endpoint;
  /** Stops accepting. Connections that were accepted stay open. */
  close(): Promise<void>;
}

export type ConnectionTarget =
  | {
      readonly transport: 'tcp' | 'tls';
      readonly host: string;
      readonly port: number;
      readonly localAddress?: string;
      /** The name that the certificate must have, if not `host`. */
      readonly serverName?: string;
    }
  | { readonly transport: 'websocket'; readonly url: string; readonly protocol?: string };

/** How long `close()` waits for the other side before it cuts the connection. */
export const CLOSE_GRACE = 1000;
