// TCP as a bridge needs it, and as `Connection` does not give it: with half-close and back-pressure.
import type { ConnectionListener } from './connection.ts';
import type { Endpoint } from './endpoint.ts';

/** One `read` and one `write` or `end` may be under way at a time. Each rejects once the connection has broken. */
export interface TcpStream {
  /** Undefined once the other side has ended its direction. */
  read(): Promise<Uint8Array | undefined>;
  /** Resolves when the system has taken the bytes. */
  write(bytes: Uint8Array): Promise<void>;
  end(): Promise<void>;
  /** Breaks the connection, so that the other side cannot take what it has for the whole. */
  reset(): void;
  close(): void;
}

export interface TcpStreams {
  connect(target: Endpoint, signal: AbortSignal): Promise<TcpStream>;
  /** Rejects like `Platform.listen`. */
  listen(local: Endpoint, onStream: (stream: TcpStream) => void): Promise<ConnectionListener>;
}
