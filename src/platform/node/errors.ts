// Puts the operating system's error codes into plain words.
import { type Endpoint, formatEndpoint } from '../../net/endpoint.ts';
import { errorCode, IcefloeError, toError } from '../../support/error.ts';

const CAUSES: Readonly<Record<string, string>> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine does not have that address',
  EAFNOSUPPORT: 'this machine does not support that address family',
  EAI_AGAIN: 'the name server did not answer',
  ECONNREFUSED: 'nothing listens there',
  ECONNRESET: 'the connection was reset',
  EHOSTUNREACH: 'there is no route to the host',
  EISDIR: 'it is a directory',
  EMFILE: 'the process has too many open files',
  ENETUNREACH: 'there is no route to the network',
  ENOENT: 'there is no such file',
  ENOTFOUND: 'the name does not exist',
  ETIMEDOUT: 'it did not answer',
};

/** A system error in plain words, with its code. */
export function describeCause(thrown: unknown): string {
  const error = toError(thrown instanceof AggregateError ? thrown.errors[0] : thrown);
  const code = String(errorCode(error));
  return CAUSES[code] ? `${CAUSES[code]} (${code})` : error.message.trim().replace(/\.$/, '');
}

export function unreachable(what: string, cause: unknown): IcefloeError {
  const isCertificate = /CERT|SIGNATURE|ISSUER/.test(String(errorCode(cause)));
  const message = `Could not reach ${what}: ${describeCause(cause)}.`;
  return new IcefloeError(isCertificate ? 'bad-certificate' : 'unreachable', message, { cause });
}

export function cannotOpen(protocol: 'UDP' | 'TCP', local: Endpoint, cause: unknown): IcefloeError {
  const code = errorCode(cause) === 'EADDRINUSE' ? 'address-in-use' : 'cannot-listen';
  return new IcefloeError(
    code,
    `Could not open ${protocol} ${formatEndpoint(local)}: ${describeCause(cause)}.`,
    {
      cause,
    },
  );
}
