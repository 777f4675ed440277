import { type Answer, refusal } from '../../stun/response.ts';
import { DEFAULT_LIFETIME } from '../protocol.ts';
import type { Identity } from './accounts.ts';
import type { Allocation, EndReason } from './allocation.ts';
import type { ServerContext } from './context.ts';
import type { Relay } from './relay-ports.ts';

export interface RegistryEvents {
  started(allocation: Allocation): void;
  /** Called while the allocation still has its relays. */
  ended(allocation: Allocation, reason: EndReason): void;
}

/** Every allocation of a server from its request to its end: quotas, lifetimes and clean-up. */
export class Registry {
  readonly #context: ServerContext;
  readonly #events: RegistryEvents;
  readonly #all = new Set<Allocation>();
  readonly #perUser = new Map<string, number>();

  constructor(context: ServerContext, events: RegistryEvents) {
    this.#context = context;
    this.#events = events;
  }

  get all(): ReadonlySet<Allocation> {
    return this.#all;
  }

  /** Enters an allocation before its ports are bound, so that nothing else can take its place. */
  admit(allocation: Allocation): Answer | undefined {
    const { limits, counters } = this.#context;
    const { identity } = allocation;
    const quota = identity.expiresAt === undefined ? 'allocationsPerAccount' : 'allocationsPerUser';
    const held = this.#perUser.get(quotaKey(identity)) ?? 0;
    if (held >= limits[quota]) {
      counters.hit(quota);
      return refusal(486, `${limits[quota]} for each user`);
    }
    if (this.#all.size >= limits.allocations) {
      counters.hit('allocations');
      return refusal(508, 'the server has all the allocations it allows');
    }
    this.#perUser.set(quotaKey(identity), held + 1);
    this.#all.add(allocation);
    allocation.listener.allocations.set(allocation.client, allocation);
    return undefined;
  }

  start(allocation: Allocation, relays: readonly Relay[], requestedSeconds: number | undefined): void {
    for (const relay of relays) {
      allocation.attach(relay);
      relay.socket.onClose = (reason) => reason && this.end(allocation, 'relay-failed');
    }
    this.renew(allocation, requestedSeconds);
    this.#events.started(allocation);
  }

  /** RFC 8656 §7.2: at least the default, unless the server's own longest lifetime is shorter. */
  renew(allocation: Allocation, requestedSeconds = 0): void {
    const { platform, limits } = this.#context;
    const lifetime = Math.min(Math.max(requestedSeconds * 1000, DEFAULT_LIFETIME), limits.allocationLifetime);
    allocation.cancelExpiry?.();
    allocation.expiresAt = platform.now() + lifetime;
    allocation.cancelExpiry = platform.setTimer(lifetime, () => this.end(allocation, 'expired'));
  }

  end(allocation: Allocation, reason: EndReason): void {
    if (!this.#all.delete(allocation)) return;
    const key = quotaKey(allocation.identity);
    const left = (this.#perUser.get(key) ?? 1) - 1;
    if (left > 0) this.#perUser.set(key, left);
    else this.#perUser.delete(key);
    allocation.listener.allocations.delete(allocation.client);
    allocation.cancelExpiry?.();
    if (allocation.relays.length > 0) this.#events.ended(allocation, reason);
    for (const relay of allocation.relays) this.#context.ports.release(relay);
    allocation.relays = [];
  }
}

/** An account and a time-limited user of the same name are not the same. */
function quotaKey({ user, expiresAt }: Identity): string {
  return `${expiresAt === undefined ? 'account' : 'user'} ${user}`;
}
