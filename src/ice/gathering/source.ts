// Where a component gets its gatherer: one of its own, or one that is pooled or shared.
import type { Platform } from '../../net/platform.ts';
import { Gatherer, type GathererOptions } from './gatherer.ts';
import type { GatherSettings } from './settings.ts';

/** One component's use of a gatherer. */
export interface Lease {
  readonly gatherer: Gatherer;
  release(): Promise<void>;
}

/** Where an agent gets its candidates if it does not gather them itself: a pool, or a single port. */
export abstract class CandidateSource {
  /** @internal Whether all agents get the same sockets, which then can serve one component of each. */
  abstract readonly shared: boolean;
  /** @internal Whether its own policy is `relay`, so that its agents must hide their addresses too. */
  readonly relayOnly: boolean = false;
  /** @internal Never throws, because a restart that the peer begins may call it at any time. */
  abstract take(options: GathererOptions): Lease;
  /** @internal Throws `closed` if it takes no more agents. */
  requireOpen(): void {}
}

export function exclusiveLease(gatherer: Gatherer): Lease {
  return { gatherer, release: () => gatherer.close() };
}

export function sharedLease(gatherer: Gatherer): Lease {
  return { gatherer, release: async () => {} };
}

/** Gathers anew for each component and each restart. */
export class PrivateSource extends CandidateSource {
  readonly shared = false;
  readonly #platform: Platform;
  readonly #settings: GatherSettings;

  constructor(platform: Platform, settings: GatherSettings) {
    super();
    this.#platform = platform;
    this.#settings = settings;
  }

  take(options: GathererOptions): Lease {
    return exclusiveLease(new Gatherer(this.#platform, this.#settings, options));
  }
}
