// Answers the checks that name one generation's fragment, and decides which of them are acted on.
import type { IncomingCheck } from '../candidates/base.ts';
import type { Component } from '../component.ts';
import type { CheckListContext } from '../context.ts';
import type { ComponentAddress } from '../reports/events.ts';
import { EarlyChecks } from './early-checks.ts';
import { type AcceptedCheck, answerCheck } from './incoming-check.ts';

/** What a check list needs to know of the generations around it. */
export interface GenerationHistory {
  /** Remote credentials may still come that answer a restart of ours. */
  awaitsAnswer(): boolean;
  /** Whether signaling has ever brought this remote fragment. */
  knows(remoteFragment: string): boolean;
  /** The peer uses our latest credentials together with this fragment, which signaling has brought. */
  confirm(remoteFragment: string): void;
}

/** Sorts one component's incoming checks by the remote fragment that they name. */
export class CheckRouter {
  readonly #list: CheckListContext;
  readonly #history: GenerationHistory;
  readonly #component: () => Component | undefined;
  readonly #address: ComponentAddress;
  #early: EarlyChecks | undefined;
  #retired = false;

  constructor(
    list: CheckListContext,
    history: GenerationHistory,
    address: ComponentAddress,
    component: () => Component | undefined,
  ) {
    this.#list = list;
    this.#history = history;
    this.#component = component;
    this.#address = address;
  }

  /** The remote fragments of the checks that wait for signaling. */
  get earlyFragments(): string[] {
    return this.#early?.all.map(({ remoteFragment }) => remoteFragment) ?? [];
  }

  handle(check: IncomingCheck): void {
    const list = this.#list;
    const fragment = check.remoteFragment;
    const isOther = (): boolean => list.remote !== undefined && list.remote.usernameFragment !== fragment;
    const known = this.#history.knows(fragment);
    // It comes from a generation that the peer has left, or mixes one with a generation that we have left.
    if (isOther() && (known || this.#retired)) return;
    const accepted = answerCheck(list, check);
    if (accepted === 'refused') return;
    if (accepted !== 'wrong-credentials' && known && !this.#retired) this.#history.confirm(fragment);
    const component = this.#component();
    if (!component) return;
    if (accepted === 'wrong-credentials' || isOther()) component.rejectedChecks++;
    if (accepted === 'wrong-credentials') return;
    if (!known && !this.#retired) this.#keepEarly(accepted);
    // Until we are told a fragment any will do, since some servers are never told one.
    if (!isOther()) component.actOn(accepted);
  }

  /** Signaling has brought `fragment`. With `act`, the checks that named it are acted on now. */
  release(fragment: string, { act }: { act: boolean }): void {
    this.#early?.release(fragment, (check) => {
      this.#history.confirm(fragment);
      if (act) this.#component()?.actOn(check);
    });
  }

  retire(): void {
    this.#retired = true;
  }

  close(): void {
    this.#early?.clear();
  }

  #keepEarly(check: AcceptedCheck): void {
    this.#early ??= new EarlyChecks((data) => this.#list.agent.deliver(data, this.#address));
    this.#early.add(check);
  }
}
