// The values of one peer that wait for a listener. They stay encoded, so that their size is known.
import { IcefloeError, quote } from '../../support/error.ts';
import type { Peer } from '../peer/peer.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { MAX_HELD_SIZE, MAX_HELD_VALUES } from './limits.ts';
import type { ReceivedRecord } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 256;

export function droppedError(name: string, { id }: Peer): IcefloeError {
  const message = `Values from the peer ${id} on the channel ${quote(name)} were dropped, because too many were waiting for a listener. Add the "message" listener sooner.`;
  return new IcefloeError('values-dropped', message);
}

export class Inbox {
  /** In bytes. */
  size = 0;
  readonly #link: PeerLink;
  readonly #held = new Map<string, ReceivedRecord[]>();
  /** The channels that drop every value until they have a listener, so that there is one hole and one error. */
  readonly #full = new Map<string, 'told' | 'untold'>();

  constructor(link: PeerLink) {
    this.#link = link;
  }

  deliver(name: string, record: ReceivedRecord): void {
    this.release(name);
    const held = this.#held.get(name) ?? [];
    const size = this.size + record.size + VALUE_OVERHEAD;
    if (this.#hasListener(name)) this.#emit(name, record);
    else if (this.#full.has(name) || held.length >= MAX_HELD_VALUES || size > MAX_HELD_SIZE) this.#drop(name);
    else {
      held.push(record);
      this.#held.set(name, held);
      this.size = size;
    }
  }

  /** A listener may leave after any value, and the rest then wait for the next one. */
  release(name: string): void {
    const held = this.#held.get(name) ?? [];
    for (let record = held[0]; record && this.#hasListener(name); record = held[0]) {
      held.shift();
      this.size -= record.size + VALUE_OVERHEAD;
      this.#emit(name, record);
    }
    const { peer, channels } = this.#link;
    if (
      this.#full.get(name) === 'untold' &&
      channels.views.get(name)?.announce('error', droppedError(name, peer), peer)
    )
      this.#full.set(name, 'told');
    if (this.#full.has(name) && this.#hasListener(name)) this.#full.delete(name);
  }

  dropAll(): void {
    for (const [name, held] of this.#held) if (held.length > 0) this.#drop(name);
    this.clear();
  }

  clear(): void {
    for (const held of this.#held.values()) held.length = 0;
    this.size = 0;
  }

  #drop(name: string): void {
    if (this.#full.has(name)) return;
    const { peer, channels, context } = this.#link;
    const isTold = channels.announce(name, 'error', droppedError(name, peer), peer);
    this.#full.set(name, isTold ? 'told' : 'untold');
    if (!isTold) context.hub.noteDropped(name, peer);
  }

  #hasListener(name: string): boolean {
    return this.#link.channels.viewsOf(name).some(({ isListening }) => isListening);
  }

  #emit(name: string, record: ReceivedRecord): void {
    const { channels, peer } = this.#link;
    const decoded = channels.decode(record);
    if (decoded) channels.announce(name, 'message', decoded.value, peer);
  }
}
