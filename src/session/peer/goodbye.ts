// The causes that a goodbye can name. The first release reads every goodbye as one in good order.
import { IcefloeError } from '../../support/error.ts';

/** A goodbye carries the place of its cause in this list, counted from 1, or 0 for none. */
const CAUSES = [
  ['too-slow', 'this side was receiving its messages too slowly'],
  ['protocol-violation', 'it detected a protocol violation by this side'],
] as const;

export function goodbyeCause(reason: IcefloeError | undefined): number {
  return CAUSES.findIndex(([code]) => code === reason?.code) + 1;
}

export function goodbyeReason(id: string, cause: number): IcefloeError | undefined {
  const [code, why] = CAUSES[cause - 1] ?? [];
  return code && new IcefloeError(code, `The peer ${id} has closed the connection, because ${why}.`);
}
