// Broadcasts for a member whose peer is still connecting.
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import type { Addressee } from './channel.ts';
import { MAX_BACKLOG } from './limits.ts';
import { backlogError } from './outbox.ts';
import { RECORD_HEADER_LENGTH } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 128;

/** Past this, an awaited loop waits unless a connected peer sets its pace. Or it would never let a link open. */
const FREELY_KEPT = 1024 * 1024;

export interface KeptBroadcastsOwner {
  /** Hears of values that the member will never get. */
  report(error: IcefloeError): void;
  hasConnectedPeer(): boolean;
}

export class KeptBroadcasts implements Addressee {
  readonly #id: string;
  readonly #owner: KeptBroadcastsOwner;
  readonly #senders: ((taken: boolean) => void)[] = [];
  #records: [name: string, record: Uint8Array][] = [];
  #size = 0;

  constructor(id: string, owner: KeptBroadcastsOwner) {
    this.#id = id;
    this.#owner = owner;
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Its limits are not known yet. */
  check(): void {}

  send(name: string, record: Uint8Array): boolean | Promise<boolean> {
    if (this.#hasOverflowed) return false;
    this.#size += record.length + VALUE_OVERHEAD;
    if (this.#hasOverflowed) {
      this.#records = [];
      this.#owner.report(backlogError(this.#id));
      this.releaseSenders(false);
      return false;
    }
    this.#records.push([name, record]);
    if (this.#size <= FREELY_KEPT || this.#owner.hasConnectedPeer()) return true;
    return new Promise((resolve) => this.#senders.push(resolve));
  }

  releaseSenders(taken = true): void {
    for (const resolve of this.#senders.splice(0)) resolve(taken);
  }

  handTo(peer: Addressee): void {
    let refusal: unknown;
    for (const [name, record] of this.#records) {
      try {
        peer.check(name, record.length - RECORD_HEADER_LENGTH);
        void peer.send(name, record, true);
      } catch (error) {
        refusal ??= error;
      }
    }
    if (refusal) this.#owner.report(toIcefloeError(refusal, 'value-too-large'));
    this.releaseSenders();
    this.clear();
  }

  clear(): void {
    this.releaseSenders(false);
    this.#records = [];
    this.#size = 0;
  }

  get #hasOverflowed(): boolean {
    return this.#size > MAX_BACKLOG;
  }
}
