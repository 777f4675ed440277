// The values of one peer that wait for a listener. They stay encoded, so that their size is known.
import type { PeerLink } from '../peer/peer-link.ts';
import { MAX_HELD_SIZE, MAX_HELD_VALUES } from './limits.ts';
import type { ReceivedRecord } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 256;

export class Inbox {
  /** In bytes. */
  size = 0;
  readonly #link: PeerLink;
  readonly #held = new Map<string, ReceivedRecord[]>();
  /** The channels that drop every value until they have a listener, so that there is one hole and one error. */
  readonly #full = new Set<string>();

  constructor(link: PeerLink) {
    this.#link = link;
  }

  deliver(name: string, record: ReceivedRecord): void {
    if (this.size > 0 || this.#full.size > 0) this.release(name);
    if (this.#link.channels.isHeard(name, 'message')) this.#link.channels.emitValue(name, record);
    else this.#hold(name, record);
  }

  /** A listener may leave after any value, and the rest then wait for the next one. */
  release(name: string): void {
    const held = this.#held.get(name) ?? [];
    for (let record = held[0]; record && this.#link.channels.isHeard(name, 'message'); record = held[0]) {
      held.shift();
      this.#resize(this.size - record.size - VALUE_OVERHEAD);
      this.#link.channels.emitValue(name, record);
    }
    if (this.#full.has(name) && this.#link.channels.isHeard(name, 'message')) this.#full.delete(name);
  }

  dropAll(): void {
    for (const [name, held] of this.#held) if (held.length > 0) this.#drop(name);
    this.clear();
  }

  clear(): void {
    for (const held of this.#held.values()) held.length = 0;
    this.#resize(0);
  }

  #hold(name: string, record: ReceivedRecord): void {
    const held = this.#held.get(name) ?? [];
    const size = this.size + record.size + VALUE_OVERHEAD;
    if (this.#full.has(name) || held.length >= MAX_HELD_VALUES || size > MAX_HELD_SIZE) this.#drop(name);
    else {
      held.push(record);
      this.#held.set(name, held);
      this.#resize(size);
    }
  }

  #drop(name: string): void {
    if (!this.#full.has(name)) this.#link.context.hub.noteDropped(this.#link, name);
    this.#full.add(name);
  }

  #resize(size: number): void {
    this.#link.channels.meter?.count(size - this.size);
    this.size = size;
  }
}
