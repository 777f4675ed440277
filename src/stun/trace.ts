// The hook through which each STUN message that is sent or received can be observed.
import type { Endpoint } from '../net/endpoint.ts';

export interface TracedMessage {
  readonly direction: 'sent' | 'received';
  /** An end that is hidden, as those of a page's WebSocket are, is `0.0.0.0:0`. */
  readonly local: Endpoint;
  readonly remote: Endpoint;
  /** The whole STUN message, with its usernames and signatures. */
  readonly bytes: Uint8Array;
}

/** `bytes` are on loan until it returns. */
export type Tracer = (message: TracedMessage) => void;
