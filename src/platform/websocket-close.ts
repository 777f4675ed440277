// Tells an orderly WebSocket close code from a broken connection.
import { IcefloeError } from '../support/error.ts';

/** RFC 6455 §7.4.1: normal closure, going away, and a close frame without a code. */
const ORDERLY = [1000, 1001, 1005];

/** Undefined for a close in good order. */
export function closeReason(code: number): Error | undefined {
  return ORDERLY.includes(code)
    ? undefined
    : new IcefloeError('connection-lost', `The WebSocket closed unexpectedly (code ${code}).`);
}
