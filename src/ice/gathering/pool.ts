import type { Platform } from '../../net/platform.ts';
import { IcefloeError, requireInteger } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { chooseAddresses } from './addresses.ts';
import { Gatherer, type GathererOptions } from './gatherer.ts';
import { type GatherOptions, type GatherSettings, gatherSettings } from './settings.ts';
import { CandidateSource, exclusiveLease, type Lease } from './source.ts';

export interface PoolOptions extends GatherOptions {
  /** For how many components candidates are kept ready. 1 unless set, and 255 at most. */
  readonly size?: number;
}

interface PoolEntry {
  readonly gatherer: Gatherer;
  readonly addresses: string;
  socketLost: boolean;
}

/** Gathers ahead of need, so that an agent has its relayed and reflexive candidates at once. */
export class CandidatePool extends CandidateSource {
  /** @internal */
  readonly shared = false;
  /** @internal */
  override readonly relayOnly: boolean;
  readonly #platform: Platform;
  readonly #settings: GatherSettings;
  readonly #entries: PoolEntry[];
  readonly #work = new PendingWork();

  constructor(options: PoolOptions, platform: Platform) {
    super();
    this.#platform = platform;
    this.#settings = gatherSettings(options);
    this.relayOnly = this.#settings.iceTransportPolicy === 'relay';
    const length = requireInteger('size', options.size ?? 1, 1, 255);
    this.#entries = Array.from({ length }, () => this.#gather());
  }

  /** Resolves when what is now in the pool has finished gathering. */
  async ready(): Promise<void> {
    await Promise.all(this.#entries.map(({ gatherer }) => gatherer.done));
  }

  /** Lets go of what no agent has taken. */
  close(): Promise<void> {
    for (const { gatherer } of this.#entries.splice(0)) this.#work.add(gatherer.close());
    return this.#work.settled();
  }

  /** @internal */
  override requireOpen(): void {
    if (this.#entries.length === 0) throw new IcefloeError('closed', 'The candidate pool is closed.');
  }

  /**
   * @internal What was gathered on another network, or has lost a socket or failed, is not handed out.
   * The agent then gathers for itself, as it does when it restarts after the pool has closed.
   */
  take(options: GathererOptions): Lease {
    const entry = this.#entries.shift();
    // In a port range, one that is still gathering may be about to find that the agent holds its ports.
    const mayLackPorts = this.#settings.portRange && options.inherited?.length && !entry?.gatherer.complete;
    const sound = entry?.gatherer.errors.length === 0 && !entry.socketLost && !mayLackPorts;
    const fit = sound && entry.addresses === this.#addresses();
    if (entry && !fit) this.#work.add(entry.gatherer.close());
    const released = async (): Promise<void> => {
      await Promise.all([options.released?.(), this.#work.snapshot()]);
    };
    const gatherer = fit
      ? entry.gatherer
      : new Gatherer(this.#platform, this.#settings, { ...options, released });
    if (entry) this.#entries.push(this.#gather());
    return exclusiveLease(gatherer);
  }

  #gather(): PoolEntry {
    const addresses = this.#addresses();
    const entry = { addresses, gatherer: new Gatherer(this.#platform, this.#settings), socketLost: false };
    entry.gatherer.onLost = () => {
      entry.socketLost = true;
    };
    return entry;
  }

  #addresses(): string {
    return chooseAddresses(this.#platform.localAddresses(), this.#settings).join();
  }
}
