// A stand-in for DTLS, with the same round trips, cookie and sizes, and no secrecy.
import type { DtlsHandlers, DtlsServer, DtlsSession, DtlsState } from '../../net/dtls.ts';
import { concat, constantTimeEqual, fromUtf8, utf8 } from '../../support/bytes.ts';

/** First bytes, all in the range that RFC 7983 §7 gives to DTLS. */
export const RecordType = {
  alert: 21,
  data: 23,
  hello: 30,
  cookie: 31,
  serverHello: 32,
  finished: 33,
} as const;
/** What the header and the tag of a real record add. */
export const RECORD_OVERHEAD = 37;
export const SIMULATED_FINGERPRINT = Array(32).fill('00').join(':');

export function record(type: number, body: Uint8Array = new Uint8Array()): Uint8Array {
  const header = new Uint8Array(RECORD_OVERHEAD);
  header[0] = type;
  return concat(header, body);
}

export function finishedRecord(): Uint8Array {
  return record(RecordType.finished, utf8(SIMULATED_FINGERPRINT));
}

export const SIMULATED_DTLS: DtlsServer = {
  fingerprint: SIMULATED_FINGERPRINT,
  accept: (fingerprint, handlers) => new SimulatedSession(fingerprint, handlers),
};

class SimulatedSession implements DtlsSession {
  state: DtlsState = 'listening';
  readonly #fingerprint: string;
  readonly #handlers: DtlsHandlers;

  constructor(fingerprint: string, handlers: DtlsHandlers) {
    this.#fingerprint = fingerprint;
    this.#handlers = handlers;
  }

  receive(datagram: Uint8Array, cookie: Uint8Array): void {
    const [type, body, { state }] = [datagram[0], datagram.subarray(RECORD_OVERHEAD), this];
    const { transmit, onPlaintext } = this.#handlers;
    if (state === 'closed') return;
    if (type === RecordType.hello && state !== 'open') {
      if (constantTimeEqual(body, cookie)) this.state = 'handshaking';
      transmit(
        this.state === 'listening' ? record(RecordType.cookie, cookie) : record(RecordType.serverHello),
      );
    } else if (type === RecordType.finished && state !== 'listening') {
      this.state = fromUtf8(body) === this.#fingerprint ? 'open' : 'closed';
      transmit(this.state === 'open' ? finishedRecord() : record(RecordType.alert));
    } else if (type === RecordType.data && state === 'open') onPlaintext(body);
    else if (type === RecordType.alert && state === 'open') this.state = 'closed';
  }

  send(plaintext: Uint8Array): void {
    if (this.state === 'open') this.#handlers.transmit(record(RecordType.data, plaintext));
  }

  close(): void {
    const wasOpen = this.state === 'open';
    this.state = 'closed';
    if (wasOpen) this.#handlers.transmit(record(RecordType.alert));
  }
}
