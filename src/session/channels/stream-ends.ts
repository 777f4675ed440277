// The codes with which a direction of a stream ends early, and the errors that they become.
import { IcefloeError, quote } from '../../support/error.ts';

/** An abort by the writer, or a cancel by the reader. */
export const GIVEN_UP = 1;
export const REFUSED = 2;

/** `ours` is the direction that the peer has ended. */
export function streamError(label: string, code: number, ours: 'readable' | 'writable'): IcefloeError {
  const how = code === REFUSED ? 'refused' : ours === 'readable' ? 'aborted' : 'cancelled';
  const why = code === REFUSED ? ' It has no "stream" listener, or has too many unread streams.' : '';
  return new IcefloeError(`stream-${how}`, `The peer has ${how} the stream ${quote(label)}.${why}`);
}
