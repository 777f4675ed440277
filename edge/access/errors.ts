// The errors that a client may be shown, over HTTP and over signaling.
import { IcefloeError } from '../../src/support/error.ts';

export function drainingError(): IcefloeError {
  return new IcefloeError('draining', 'The edge is shutting down. Try another edge, or try again later.');
}

/** Only our own errors are shown to a client: an embedder's may hold anything. */
export function toClientError(thrown: unknown): IcefloeError {
  return thrown instanceof IcefloeError
    ? thrown
    : new IcefloeError('internal', 'The edge had an internal error. See its log for details.', {
        cause: thrown,
      });
}
