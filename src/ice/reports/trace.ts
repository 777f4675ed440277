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

export type TraceListener = (entry: TraceEntry) => void;

export function tracerFor(platform: Platform, url: string | null, listener: TraceListener): Tracer {
  return (message) =>
    listener({ ...message, bytes: copy(message.bytes), timestamp: platform.unixTime(), url });
}
