// The TypeScript half of DTLS. The C half is native/dtls.c.
import { generateKeyPairSync } from 'node:crypto';
import type { DtlsHandlers, DtlsServer, DtlsSession, DtlsState } from '../../net/dtls.ts';
import { readUint16 } from '../../support/bytes.ts';
import { type Addon, loadAddon, type NativeDtls } from './batch/addon.ts';

/** As in native/dtls.c. */
const STATES = ['listening', 'handshaking', 'open', 'closed'] as const;
const OUTPUT_SIZE = 8192;
const IS_DATAGRAM = 0x8000;

/** All sessions share these. A handler of what was received may send, so each direction has its own. */
const received = new Uint8Array(OUTPUT_SIZE);
const sent = new Uint8Array(OUTPUT_SIZE);

/** With a certificate that is made now. Throws an error that says why, where there is no DTLS to be had. */
export function createDtlsServer({ dtls }: Addon = loadAddon()): DtlsServer {
  if (!dtls) throw new Error('this build of Node does not export the DTLS of its OpenSSL');
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const digest = Buffer.alloc(32);
  const server = dtls.create(privateKey.export({ type: 'pkcs8', format: 'der' }), digest);
  return {
    fingerprint: digest
      .toString('hex')
      .toUpperCase()
      .replace(/..(?!$)/g, '$&:'),
    accept: (fingerprint, handlers) =>
      new NativeSession(
        dtls,
        dtls.accept(server, Buffer.from(fingerprint.replaceAll(':', ''), 'hex')),
        handlers,
      ),
  };
}

class NativeSession implements DtlsSession {
  state: DtlsState = 'listening';
  readonly #dtls: NativeDtls;
  readonly #handle: object;
  readonly #handlers: DtlsHandlers;

  constructor(dtls: NativeDtls, handle: object, handlers: DtlsHandlers) {
    this.#dtls = dtls;
    this.#handle = handle;
    this.#handlers = handlers;
  }

  receive(datagram: Uint8Array, cookie: Uint8Array): void {
    this.#deliver(this.#dtls.receive(this.#handle, datagram, cookie, received), received);
  }

  send(plaintext: Uint8Array): void {
    this.#deliver(this.#dtls.send(this.#handle, plaintext, sent), sent);
  }

  close(): void {
    this.#deliver(this.#dtls.close(this.#handle, sent), sent);
  }

  #deliver(outcome: number, output: Uint8Array): void {
    this.state = STATES[outcome & 3] ?? 'closed';
    for (let at = 0; at < outcome >> 2; ) {
      const header = readUint16(output, at);
      const record = output.subarray(at + 2, at + 2 + (header & ~IS_DATAGRAM));
      at += 2 + record.length;
      if (header & IS_DATAGRAM) this.#handlers.transmit(record);
      else this.#handlers.onPlaintext(record);
    }
  }
}
