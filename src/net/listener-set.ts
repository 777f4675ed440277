// Keeps listeners open on addresses that come and go.
import { toError } from '../support/error.ts';
import { familyOf, isLinkLocal } from './address.ts';
import type { Clock } from './clock.ts';

/** How often the machine's addresses are looked at. */
export const ADDRESS_CHECK_INTERVAL = 1000;
/** An address that has gone may come back, as after a failover. Its clients' allocations last this long. */
const KEEP_TIME = 600_000;

/**
 * The addresses that `wildcard` stands for on a machine that has `machine`. A UDP socket on a wildcard cannot reply
 * from the address that was asked (RFC 8489 §6.3.1.2), so each needs its own. An IPv6 link-local address is left
 * out, since it names no one interface.
 */
export function expandWildcard(wildcard: string, machine: readonly string[]): string[] {
  const family = familyOf(wildcard);
  return machine.filter((address) => familyOf(address) === family && !(family === 6 && isLinkLocal(address)));
}

/** One listener for each of a changing set of addresses. */
export class ListenerSet<Listener extends { close(): unknown }> {
  readonly #clock: Clock;
  readonly #open: (address: string) => Promise<Listener>;
  readonly #listeners = new Map<string, { listener: Listener; wantedAt: number }>();
  #updating: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(clock: Clock, open: (address: string) => Promise<Listener>) {
    this.#clock = clock;
    this.#open = open;
  }

  get listeners(): Listener[] {
    return [...this.#listeners.values()].map(({ listener }) => listener);
  }

  has(address: string): boolean {
    return this.#listeners.has(address);
  }

  /** Opens those of `wanted` that are not open, in order. Gives the error for each that could not be. */
  update(wanted: readonly string[]): Promise<Map<string, Error>> {
    const update = this.#updating.then(() => this.#update(wanted));
    this.#updating = update;
    return update;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#updating;
    const closing = this.listeners.map((listener) => listener.close());
    this.#listeners.clear();
    await Promise.all(closing);
  }

  async #update(wanted: readonly string[]): Promise<Map<string, Error>> {
    const failures = new Map<string, Error>();
    const now = this.#clock.now();
    for (const address of wanted) {
      if (this.#closed) break;
      try {
        const listener = this.#listeners.get(address)?.listener ?? (await this.#open(address));
        this.#listeners.set(address, { listener, wantedAt: now });
      } catch (error) {
        failures.set(address, toError(error));
      }
    }
    for (const [address, { listener, wantedAt }] of this.#listeners) {
      if (now - wantedAt < KEEP_TIME) continue;
      this.#listeners.delete(address);
      await listener.close();
    }
    return failures;
  }
}
