// Schedules the checks of all the streams of an agent.
import type { Component } from '../component.ts';
import type { CheckList } from './check-list.ts';
import { highestPriorityPair, type Pair } from './pair.ts';

/** Which pair is checked next (RFC 8445 §6.1.4.2). */
export class CheckListSet {
  readonly #lists: () => readonly CheckList[];
  #nextList = 0;

  constructor(lists: () => readonly CheckList[]) {
    this.#lists = lists;
  }

  /** The lists take turns. False if none has a check to send. */
  sendNext(): boolean {
    const lists = this.#lists().filter(({ remote, state }) => remote && state !== 'failed');
    const components = lists.flatMap((list) => list.components);
    if (components.some(({ checking, pairs }) => checking && pairs.some(({ state }) => state === 'frozen')))
      unfreeze(components);
    for (const _ of lists) {
      const list = lists[this.#nextList++ % lists.length];
      const pair = list && nextOf(list);
      if (!pair) continue;
      list.components[pair.componentId - 1]?.checks.send(pair);
      return true;
    }
    return false;
  }
}

function nextOf({ pairs, components }: CheckList): Pair | undefined {
  const [triggered] = pairs
    .filter(({ triggered }) => triggered !== undefined)
    .sort((a, b) => Number(a.triggered) - Number(b.triggered));
  const checking = components.filter(({ checking }) => checking).flatMap(({ pairs }) => pairs);
  return triggered ?? highestPriorityPair(checking.filter(({ state }) => state === 'waiting'));
}

/**
 * §6.1.2.6, §7.2.5.3.3 and RFC 8838 §12 in one rule: a pair is frozen while another component is trying
 * its foundation and none has succeeded with it. Within one component nothing is frozen, because some
 * agents give unrelated candidates one foundation.
 */
function unfreeze(components: readonly Component[]): void {
  const succeeded = new Set<string>();
  const triedBy = new Map<string, Component>();
  for (const component of components) {
    for (const { state, foundation } of component.pairs) {
      if (state === 'succeeded') succeeded.add(foundation);
      else if (state === 'waiting' || state === 'in-progress') triedBy.set(foundation, component);
    }
  }
  for (const component of components.filter(({ checking }) => checking)) {
    for (const pair of component.pairs.filter(({ state }) => state === 'frozen')) {
      const { foundation } = pair;
      if (!succeeded.has(foundation) && (triedBy.get(foundation) ?? component) !== component) continue;
      triedBy.set(foundation, component);
      pair.state = 'waiting';
    }
  }
}
