// Catches a handler that keeps received bytes, which are only on loan to it.
import { copy } from '../../support/bytes.ts';

/** Hands out a copy and spoils it afterwards, so that a handler that keeps its loan finds out. */
export function lend(data: Uint8Array, handler: (loan: Uint8Array) => void): void {
  const loan = copy(data);
  handler(loan);
  loan.fill(0xee);
}
