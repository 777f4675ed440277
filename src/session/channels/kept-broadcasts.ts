// Broadcasts for a member whose peer is still connecting.
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import type { Addressee } from './channel.ts';
import { MAX_BACKLOG } from './limits.ts';
import { backlogError } from './outbox.ts';
import { RECORD_HEADER_LENGTH } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 128;

export class KeptBroadcasts implements Addressee {
  readonly #id: string;
  readonly #report: (error: IcefloeError) => void;
  #records: [name: string, record: Uint8Array][] = [];
  #size = 0;

  /** `report` hears of values that the member will never get. */
  constructor(id: string, report: (error: IcefloeError) => void) {
    this.#id = id;
    this.#report = report;
  }

  get isEmpty(): boolean {
    return this.#size === 0;
  }

  /** Its limits are not known yet. */
  check(): void {}

  send(name: string, record: Uint8Array): boolean {
    if (this.#hasOverflowed) return false;
    this.#size += record.length + VALUE_OVERHEAD;
    if (!this.#hasOverflowed) return this.#records.push([name, record]) > 0;
    this.#records = [];
    this.#report(backlogError(this.#id));
    return false;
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
    if (refusal) this.#report(toIcefloeError(refusal, 'value-too-large'));
    this.clear();
  }

  clear(): void {
    this.#records = [];
    this.#size = 0;
  }

  get #hasOverflowed(): boolean {
    return this.#size > MAX_BACKLOG;
  }
}
