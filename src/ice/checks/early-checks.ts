// Keeps the checks that named a remote fragment which signaling has not brought yet (RFC 8445 §7.3).
import { sameEndpoint } from '../../net/endpoint.ts';
import type { AcceptedCheck } from './incoming-check.ts';

/** For each component. The oldest gives way. */
const MAX_EARLY_CHECKS = 32;

/** Checks that were answered and wait to be acted on. Meanwhile the data that follows them is taken. */
export class EarlyChecks {
  readonly #deliver: (data: Uint8Array) => void;
  readonly #entries = new Map<AcceptedCheck, () => void>();

  constructor(deliver: (data: Uint8Array) => void) {
    this.#deliver = deliver;
  }

  get all(): AcceptedCheck[] {
    return [...this.#entries.keys()];
  }

  add(check: AcceptedCheck): void {
    const { base, from, remoteFragment } = check;
    const repeated = this.all.find(
      (other) =>
        other.base === base && other.remoteFragment === remoteFragment && sameEndpoint(other.from, from),
    );
    const receiver = { verified: false, receive: this.#deliver };
    const stopExpecting = base.socket.expect(from);
    base.addReceiver(from, receiver);
    this.#entries.set({ ...check, nominates: check.nominates || (repeated?.nominates ?? false) }, () => {
      base.removeReceiver(from, receiver);
      stopExpecting();
    });
    const surplus = repeated ?? (this.#entries.size > MAX_EARLY_CHECKS ? this.all[0] : undefined);
    if (surplus) this.#remove(surplus);
  }

  /** Hands over the checks that named `remoteFragment`, and forgets them. */
  release(remoteFragment: string, act: (check: AcceptedCheck) => void): void {
    for (const check of this.all.filter((check) => check.remoteFragment === remoteFragment)) {
      act(check);
      this.#remove(check);
    }
  }

  clear(): void {
    for (const check of this.all) this.#remove(check);
  }

  #remove(check: AcceptedCheck): void {
    this.#entries.get(check)?.();
    this.#entries.delete(check);
  }
}
