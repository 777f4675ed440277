type Flush = () => void;

let flushes: Flush[] = [];
let afterwards: Flush | undefined;

/** Runs `flush` once the event loop has read all that was ready, so that what that caused leaves together. */
export function atEndOfTurn(flush: Flush): void {
  if (flushes.push(flush) === 1) setImmediate(endTurn);
}

/** Runs `last` after the flushes of this turn, of which there must be one. */
export function afterEndOfTurn(last: Flush): void {
  afterwards = last;
}

function endTurn(): void {
  const [due, last] = [flushes, afterwards];
  flushes = [];
  afterwards = undefined;
  for (const flush of due) flush();
  last?.();
}
