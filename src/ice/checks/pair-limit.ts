// Keeps an agent's pairs within their limit (RFC 8445 §6.1.2.5).
import type { Component } from '../component.ts';
import type { Prospect } from '../context.ts';
import type { Pair } from './pair.ts';

/** A pair that could give way, or without `pair` the one that asks for room. */
interface Entry {
  readonly prospect: Prospect;
  readonly pair?: Pair;
}

/**
 * Whether `own` may add a pair. A pair that has failed gives way first, and then one of the component
 * that has most. The RFC drops the lowest priorities, but those are the relayed pairs, which work when
 * nothing else does. So pairs of each kind are kept, and more of the likelier kinds.
 */
export function makeRoom(
  components: readonly Component[],
  own: Component | undefined,
  newcomer: Prospect | 'authenticated',
  limit: number,
): boolean {
  if (components.reduce((sum, { pairs }) => sum + pairs.length, 0) < limit) return true;
  const size = (component: Component): number => component.pairs.length + (component === own ? 1 : 0);
  const largestFirst = components.toSorted((a, b) => size(b) - size(a));
  for (const component of largestFirst) {
    const failed = component.pairs.find(
      ({ state, nomination }) => state === 'failed' && nomination === 'none',
    );
    if (!failed) continue;
    component.remove(failed);
    return true;
  }
  for (const component of largestFirst) {
    const entries: Entry[] = component.pairs
      .filter(({ pending, nomination, counts }) => pending && nomination === 'none' && !counts.responsesSent)
      .map((pair) => ({ pair, prospect: component.prospectOf(pair.baseCandidate, pair.remote) }));
    if (component === own && newcomer !== 'authenticated') entries.unshift({ prospect: newcomer });
    const victim = leastNeeded(entries);
    if (victim?.pair) component.remove(victim.pair);
    if (victim) return victim.pair !== undefined;
  }
  return false;
}

/** From 1 for a pair of two relays to 4 for one toward a host address, which is private more often than not. */
function unlikelihood({ localType, remoteType }: Prospect): number {
  if (localType === 'relay') return remoteType === 'relay' ? 1 : remoteType === 'host' ? 3 : 2;
  return remoteType === 'relay' ? 2 : remoteType === 'host' ? 4 : 3;
}

/** The worst of the kind that has most for its chances. */
function leastNeeded(entries: readonly Entry[]): Entry | undefined {
  const kinds = new Map<string, { worst: Entry; count: number; weight: number }>();
  for (const entry of entries) {
    const { localType, remoteType, medium } = entry.prospect;
    const key = `${localType} ${remoteType} ${medium}`;
    const kind = kinds.get(key) ?? { worst: entry, count: 0, weight: unlikelihood(entry.prospect) };
    kind.count++;
    if (isWorse(entry.prospect, kind.worst.prospect)) kind.worst = entry;
    kinds.set(key, kind);
  }
  const [crowded] = [...kinds.values()].sort(
    (a, b) => b.count * b.weight - a.count * a.weight || b.count - a.count,
  );
  return crowded?.worst;
}

function isWorse(a: Prospect, b: Prospect): boolean {
  return a.leadsOut === b.leadsOut ? a.priority < b.priority : b.leadsOut;
}
