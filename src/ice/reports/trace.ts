// The entries of the `trace` event.
import type { Platform } from '../../net/platform.ts';
import type { TracedMessage, Tracer } from '../../stun/trace.ts';
import { type Bytes, copy } from '../../support/bytes.ts';

/** One STUN or TURN request, response or keep-alive. Relayed application data is never traced. */
export interface TraceEntry extends TracedMessage {
  readonly bytes: Bytes;
  /** Milliseconds since 1970. */
  readonly timestamp: number;
  /** The server at the other end, or null for a message between the peers. */
  readonly url: string | null;
}

export interface TraceListener {
  (entry: TraceEntry): void;
  /** False while an entry would reach nobody, so that it need not be made. */
  readonly isWanted?: () => boolean;
}

export function tracerFor(platform: Platform, url: string | null, listener: TraceListener): Tracer {
  return ({ direction, local, remote, bytes }) => {
    if (listener.isWanted?.() === false) return;
    listener({ direction, local, remote, bytes: copy(bytes), timestamp: platform.unixTime(), url });
  };
}
