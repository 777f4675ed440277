// Turns the `max-*` settings into the limits of the TURN server and the signaling hub.
import type { Settings } from './table.ts';

type LimitOf<Name> = Name extends `max${infer Limit}` ? Uncapitalize<Limit> : never;

export type Limits = Readonly<Record<LimitOf<keyof Settings>, number>>;

/** The settings `maxRooms`, `maxBandwidth` and so on, by the names that the servers and the metrics use. */
export function limitsOf(settings: Settings): Limits {
  const entries = Object.entries(settings).flatMap(([name, value]) => {
    const [, initial, rest] = /^max([A-Z])(.*)/.exec(name) ?? [];
    return initial ? [[initial.toLowerCase() + rest, value]] : [];
  });
  return Object.fromEntries(entries);
}

/** Those of `limits` that a server with these defaults has. */
export function limitsFor<Own extends Partial<Limits>>(
  defaults: Own,
  limits: Record<keyof Own, number>,
): Own {
  return Object.fromEntries(Object.entries(limits).filter(([name]) => name in defaults)) as Own;
}
