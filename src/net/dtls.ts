// The server's side of DTLS, which a platform provides: OpenSSL in Node, and a stand-in in the simulator.

/** A session is `listening` until a ClientHello has brought its cookie back. */
export type DtlsState = 'listening' | 'handshaking' | 'open' | 'closed';

/** What these are given is on loan. */
export interface DtlsHandlers {
  transmit(datagram: Uint8Array): void;
  onPlaintext(data: Uint8Array): void;
}

export interface DtlsSession {
  /** It has its new value before the handlers are called. */
  readonly state: DtlsState;
  /** `cookie` has 16 bytes, and is the secret of the address that the datagram came from. */
  receive(datagram: Uint8Array, cookie: Uint8Array): void;
  /** Does nothing unless the session is open. */
  send(plaintext: Uint8Array): void;
  /** Tells the other end if the session was open. */
  close(): void;
}

export interface DtlsServer {
  /** The SHA-256 fingerprint of its certificate, as SDP spells it. */
  readonly fingerprint: string;
  /** A session that opens only for a client whose certificate has `fingerprint`. */
  accept(fingerprint: string, handlers: DtlsHandlers): DtlsSession;
}
