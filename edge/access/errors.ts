// The errors that a client may be shown, over HTTP and over signaling.
import { IcefloeError } from '../../src/support/error.ts';

export function drainingError(): IcefloeError {
  return new IcefloeError('draining', 'The edge is shutting down. Try another.');
}

/** Only our own errors are shown to a client: an embedder's may hold anything. */
export function toClientError(thrown: unknown): IcefloeError {
  return thrown instanceof IcefloeError
    ? thrown
    : new IcefloeError('internal', 'The edge failed. Its log says why.', { cause: thrown });
}
