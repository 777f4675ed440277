import { isIP } from 'node:net';
import { connect } from 'node:tls';
import type { Endpoint } from '../../src/net/endpoint.ts';
import { describeCause } from '../../src/platform/node/errors.ts';
import { onAbort } from '../../src/support/abort.ts';
import { quote } from '../../src/support/error.ts';
import { type FaultCode, FaultError } from './faults.ts';

export interface Certificate {
  readonly names: readonly string[];
  readonly issuer: string;
  /** In milliseconds since 1970. */
  readonly expiresAt: number;
  /** OpenSSL's or Node's code for why a client would refuse it. */
  readonly problem?: string;
}

export type CertificateReader = (name: string, server: Endpoint, signal: AbortSignal) => Promise<Certificate>;

const DAY = 86_400_000;
/** ACME clients renew 90-day certificates with 30 days left, so by now several tries have failed. */
const WARNING_DAYS = 14;

const PROBLEMS: Readonly<Record<string, FaultCode>> = {
  ERR_TLS_CERT_ALTNAME_INVALID: 'certificate-wrong-name',
  CERT_HAS_EXPIRED: 'certificate-expired',
  CERT_NOT_YET_VALID: 'certificate-expired',
};

/** Completes the handshake whatever the certificate, so as to describe it, and sends nothing over it. */
export const readCertificate: CertificateReader = (name, { address, port }, signal) =>
  new Promise((resolve, reject) => {
    const servername = isIP(name) ? undefined : name;
    const socket = connect({ host: address, port, servername, rejectUnauthorized: false });
    const stopListening = onAbort(signal, () => {
      reject(signal.reason);
      socket.destroy();
    });
    socket.once('close', stopListening);
    socket.on('error', (error: Error & { reason?: string }) => {
      reject(
        new FaultError(
          'wrong-protocol',
          `The TLS handshake failed: ${error.reason ?? describeCause(error)}.`,
        ),
      );
    });
    socket.once('secureConnect', () => {
      const { subjectaltname, subject, issuer, valid_to } = socket.getPeerCertificate();
      resolve({
        names: subjectaltname?.split(', ').map((entry) => entry.replace(/^[^:]*:/, '')) ?? [
          String(subject?.CN),
        ],
        issuer: String(issuer?.O ?? issuer?.CN),
        expiresAt: Date.parse(valid_to),
        problem: socket.authorized ? undefined : String(socket.authorizationError),
      });
      socket.destroy();
    });
  });

/** Throws if a client would refuse the certificate. */
export function evaluateCertificate(
  { names, issuer, expiresAt, problem }: Certificate,
  now: number,
): { detail: string; warning?: FaultCode } {
  const days = Math.trunc((expiresAt - now) / DAY);
  const validity = expiresAt < now ? `expired ${-days} days ago` : `${days} days left`;
  const detail = `for ${quote(names.join(', '))} by ${quote(issuer)}, ${validity}`;
  if (problem) throw new FaultError(PROBLEMS[problem] ?? 'certificate-untrusted', `${detail} (${problem})`);
  return { detail, warning: days < WARNING_DAYS ? 'certificate-expiring' : undefined };
}
