// The check lists from before a restart, which carry data until the new one does (RFC 8445 §9).
import type { Clock } from '../../net/clock.ts';
import { Timer } from '../../net/timer.ts';
import type { LocalCandidate } from '../candidates/local-candidate.ts';
import type { CheckList } from '../checks/check-list.ts';
import type { ValidList } from '../checks/valid-list.ts';

/** When restarts follow each other quickly, the two sides may be sending on lists of different generations. */
const MAX_RETIRED = 3;
/** After a restart has completed, data that the peer sent on an old pair may still be on its way. */
const OLD_PAIR_TIME = 3000;

export class RetiredLists {
  readonly #current: () => CheckList;
  readonly #dropAll: Timer;
  /** Newest first. */
  #lists: readonly CheckList[] = [];

  /** They are kept for as long as `peerMayLag()`. */
  constructor(clock: Clock, current: () => CheckList, peerMayLag: () => boolean) {
    this.#current = current;
    this.#dropAll = new Timer(clock, () => (peerMayLag() ? this.update() : this.close()));
  }

  get isEmpty(): boolean {
    return this.#lists.length === 0;
  }

  /** The newest on which every component can carry data. */
  get valid(): CheckList | undefined {
    return this.#lists.find(({ valid }) => valid);
  }

  /** The newest valid list of that component that has a selected pair. */
  carrying(componentId: number): ValidList | undefined {
    for (const { components } of this.#lists) {
      const validList = components[componentId - 1]?.validList;
      if (validList?.selected) return validList;
    }
    return undefined;
  }

  baseCandidates(componentId: number): LocalCandidate[] {
    return this.#lists.flatMap(({ components }) => components[componentId - 1]?.locals.baseCandidates ?? []);
  }

  add(list: CheckList): void {
    list.retire();
    this.#dropAll.stop();
    this.#lists = [list, ...this.#lists];
    this.#drop((other) => other.ended || other.pairs.length === 0);
    if (this.#lists.length <= MAX_RETIRED) return;
    const surplus = this.#lists.findLast((other) => other !== this.valid);
    this.#drop((other) => other === surplus);
  }

  /** Does what follows from the latest changes. */
  update(): void {
    if (this.isEmpty) return void this.#dropAll.stop();
    const { state, ended } = this.#current();
    const hasLostItsPair = ({ components }: CheckList): boolean =>
      components.some(({ validList }) => validList.lossReason && !validList.selected);
    this.#drop((list) => hasLostItsPair(list) || (ended && !list.valid));
    if (state !== 'completed' || this.#lists.length === 0) this.#dropAll.stop();
    else if (!this.#dropAll.running) this.#dropAll.start(OLD_PAIR_TIME);
  }

  close(): void {
    this.#dropAll.stop();
    this.#drop(() => true);
  }

  #drop(matches: (list: CheckList) => boolean): void {
    const dropped = this.#lists.filter(matches);
    this.#lists = this.#lists.filter((list) => !dropped.includes(list));
    for (const list of dropped) list.close();
  }
}
