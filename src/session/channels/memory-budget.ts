// Bounds what a server keeps in memory for each of its peers, and for all of them together.
import { BLOCK_SIZE } from '../../reliable/block-pool.ts';
import type { Meter } from '../../reliable/meter.ts';
import { IcefloeError } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { inBytes, SERVER_MEMORY } from './limits.ts';
import type { PeerChannels } from './peer-channels.ts';

export class MemoryBudget {
  /** In bytes. A large value that waits for many peers is in memory once, and counts once. */
  total = 0;
  readonly meters = new Set<PeerMeter>();
  /** For what is counted inside a transport, which must not be closed from there. */
  readonly #enforceSoon = oncePerStep(() => this.enforce());
  #isExceeded = false;
  /** With the number of times that each is held. */
  readonly #shared = new Map<Uint8Array, number>();

  add(meter: PeerMeter, change: number): void {
    this.total += change;
    if (meter.size <= SERVER_MEMORY.each && this.total <= SERVER_MEMORY.all) return;
    this.#isExceeded = true;
    this.#enforceSoon();
  }

  share(meter: PeerMeter, buffer: Uint8Array, holds: number): void {
    const before = this.#shared.get(buffer) ?? 0;
    if (before + holds > 0) this.#shared.set(buffer, before + holds);
    else this.#shared.delete(buffer);
    this.add(meter, buffer.length * (Math.sign(before + holds) - Math.sign(before)));
  }

  /** Closes the peers that hold most, until both bounds hold, and gives them. */
  enforce(): PeerChannels[] {
    if (!this.#isExceeded) return [];
    const { each, all } = SERVER_MEMORY;
    const closed = [...this.meters]
      .filter(({ size }) => size > each)
      .map((meter) => meter.expel(`${inBytes(each)} were waiting to be sent to it or read from it`));
    const shares = [...this.meters].map((meter) => ({ meter, share: meter.shareOf(this.#shared) }));
    for (const { meter } of shares.sort((a, b) => b.share - a.share)) {
      if (this.total <= all) break;
      closed.push(meter.expel(`${inBytes(all)} were waiting for all peers, and it was furthest behind`));
    }
    this.#isExceeded = false;
    return closed;
  }
}

export class PeerMeter implements Meter {
  readonly #link: PeerLink;
  /** In bytes, with all that it shares with other peers. */
  size = 0;
  /** Undefined once it has closed. */
  #budget: MemoryBudget | undefined;
  /** Most peers never hold a large buffer. */
  #shared: Map<Uint8Array, number> | undefined;

  constructor(budget: MemoryBudget, link: PeerLink) {
    this.#link = link;
    this.#budget = budget;
    budget.meters.add(this);
  }

  count(change: number): void {
    this.size += change;
    this.#budget?.add(this, change);
  }

  hold(buffer: Uint8Array): void {
    this.#change(buffer, 1);
  }

  release(buffer: Uint8Array): void {
    this.#change(buffer, -1);
  }

  /** Its part of the total. `allHolds` has the number of times that each shared buffer is held. */
  shareOf(allHolds: ReadonlyMap<Uint8Array, number>): number {
    let share = this.size;
    for (const [buffer, holds] of this.#shared ?? [])
      share -= holds * buffer.length * (1 - 1 / (allHolds.get(buffer) ?? 1));
    return share;
  }

  expel(excess: string): PeerChannels {
    const link = this.#link;
    this.close();
    link.closeNow(
      new IcefloeError('too-slow', `The peer ${link.id} was closed, because more than ${excess}.`),
    );
    return link.channels;
  }

  close(): void {
    for (const [buffer, holds] of this.#shared ?? []) this.#change(buffer, -holds);
    this.count(-this.size);
    this.#budget?.meters.delete(this);
    this.#budget = undefined;
  }

  #change(buffer: Uint8Array, holds: number): void {
    if (!this.#budget) return;
    if (buffer.length <= BLOCK_SIZE) return void this.count(holds * buffer.length);
    this.#shared ??= new Map();
    const held = (this.#shared.get(buffer) ?? 0) + holds;
    if (held > 0) this.#shared.set(buffer, held);
    else this.#shared.delete(buffer);
    this.size += holds * buffer.length;
    this.#budget.share(this, buffer, holds);
  }
}
