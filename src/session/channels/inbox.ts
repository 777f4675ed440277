// The values of one peer that wait for a listener. They stay encoded, so that their size is known.
import { MAX_HELD_SIZE, MAX_HELD_VALUES } from './limits.ts';
import type { ReceivedRecord } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 256;

export interface InboxOwner {
  hasListener(name: string): boolean;
  emit(name: string, record: ReceivedRecord): void;
}

export class Inbox {
  /** In bytes. */
  size = 0;
  readonly #owner: InboxOwner;
  readonly #held = new Map<string, ReceivedRecord[]>();

  constructor(owner: InboxOwner) {
    this.#owner = owner;
  }

  deliver(name: string, record: ReceivedRecord): void {
    this.release(name);
    if (this.#owner.hasListener(name)) {
      this.#owner.emit(name, record);
      return;
    }
    const held = this.#held.get(name) ?? [];
    if (held.length >= MAX_HELD_VALUES || this.size + record.size + VALUE_OVERHEAD > MAX_HELD_SIZE) return;
    held.push(record);
    this.#held.set(name, held);
    this.size += record.size + VALUE_OVERHEAD;
  }

  /** A listener may leave after any value, and the rest then wait for the next one. */
  release(name: string): void {
    const held = this.#held.get(name);
    while (held && this.#owner.hasListener(name)) {
      const record = held.shift();
      if (!record) return;
      this.size -= record.size + VALUE_OVERHEAD;
      this.#owner.emit(name, record);
    }
  }

  clear(): void {
    for (const held of this.#held.values()) held.length = 0;
    this.size = 0;
  }
}
