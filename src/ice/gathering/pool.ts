import type { Platform } from '../../net/platform.ts';
import { IcefloeError, requireInteger } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { chooseAddresses } from './addresses.ts';
import { Gatherer } from './gatherer.ts';
import { type GatherOptions, type GatherSettings, gatherSettings } from './settings.ts';
import { CandidateSource, type Lease, soleLease } from './source.ts';

export interface PoolOptions extends GatherOptions {
  /** For how many components candidates are kept ready. 1 unless set, and 255 at most. */
  readonly size?: number;
}

interface Stock {
  readonly gatherer: Gatherer;
  readonly addresses: string;
  spoiled: boolean;
}

/** Gathers ahead of need, so that an agent has its relayed and reflexive candidates at once. */
export class CandidatePool extends CandidateSource {
  /** @internal */
  readonly shared = false;
  readonly #platform: Platform;
  readonly #settings: GatherSettings;
  readonly #stock: Stock[];
  readonly #work = new PendingWork();

  constructor(options: PoolOptions, platform: Platform) {
    super();
    this.#platform = platform;
    this.#settings = gatherSettings(options);
    const length = requireInteger('size', options.size ?? 1, 1, 255);
    this.#stock = Array.from({ length }, () => this.#gather());
  }

  /** Resolves when what is now in the pool has finished gathering. */
  async ready(): Promise<void> {
    await Promise.all(this.#stock.map(({ gatherer }) => gatherer.done));
  }

  /** Lets go of what no agent has taken. */
  close(): Promise<void> {
    for (const { gatherer } of this.#stock.splice(0)) this.#work.add(gatherer.close());
    return this.#work.settled();
  }

  /** @internal What was gathered on another network, or has lost a socket or failed, is not handed out. */
  take(): Lease {
    let stock = this.#stock.shift();
    if (!stock) throw new IcefloeError('closed', 'The candidate pool is closed.');
    if (stock.spoiled || stock.gatherer.errors.length > 0 || stock.addresses !== this.#addresses()) {
      this.#work.add(stock.gatherer.close());
      stock = this.#gather();
    }
    this.#stock.push(this.#gather());
    return soleLease(stock.gatherer);
  }

  #gather(): Stock {
    const addresses = this.#addresses();
    const stock = { addresses, gatherer: new Gatherer(this.#platform, this.#settings), spoiled: false };
    stock.gatherer.onLost = () => {
      stock.spoiled = true;
    };
    return stock;
  }

  #addresses(): string {
    return chooseAddresses(this.#platform.localAddresses(), this.#settings).join();
  }
}
