import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import { errorCode } from '../../src/support/error.ts';
import { badSetting } from './read.ts';
import { readTextFile } from './text-file.ts';

export interface Certificate {
  readonly context: SecureContext;
  /** In milliseconds since 1970. */
  readonly expiresAt: number;
  /** `wanted` if the certificate is for it, or else a name that it is for. */
  nameFor(wanted: string): string;
}

export function loadCertificate(certFile: string, keyFile: string): Certificate {
  const cert = readTextFile(certFile, 'the certificate');
  const key = readTextFile(keyFile, 'the private key');
  const leaf = attempt(
    () => new X509Certificate(cert),
    () => `${certFile} holds no certificate in PEM.`,
  );
  const context = attempt(
    () => createSecureContext({ cert, key }),
    (code) =>
      code === 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'
        ? `The key in ${keyFile} does not belong to the certificate in ${certFile}.`
        : `${keyFile} holds no unencrypted private key in PEM, or the chain in ${certFile} is damaged.`,
  );
  const ownName = /(?:^|, )DNS:([\w.-]+)(?:,|$)/.exec(leaf.subjectAltName ?? '')?.[1];
  return {
    context,
    expiresAt: Date.parse(leaf.validTo),
    nameFor: (wanted) =>
      (isIP(wanted) ? leaf.checkIP(wanted) : leaf.checkHost(wanted)) ? wanted : (ownName ?? wanted),
  };
}

function attempt<Result>(work: () => Result, explain: (code: unknown) => string): Result {
  try {
    return work();
  } catch (cause) {
    throw badSetting(explain(errorCode(cause)), cause);
  }
}
