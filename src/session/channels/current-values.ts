// The channels with `delivery: 'latest'` to and from one peer.
import { violation } from '../../reliable/limits.ts';
import type { SlotSender } from '../../reliable/slot-sender.ts';
import { concat, copy } from '../../support/bytes.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { Token } from './hello.ts';
import { isName } from './limits.ts';
import { Kind, MAX_NAME_SIZE, RECORD_HEADER_LENGTH, type ReceivedRecord, readHeader } from './records.ts';
import { decodeValue, Format } from './values.ts';

/** A value, encoded once for all peers. */
export interface CurrentValue {
  /** What a slot carries: the record with the channel's name, and then `record`. */
  readonly bytes: Uint8Array;
  readonly record: Uint8Array;
}

/** `nameRecord` comes from `encodeName`. */
export function asCurrent(nameRecord: Uint8Array, record: Uint8Array): CurrentValue {
  const bytes = concat(nameRecord, record);
  return { bytes, record: bytes.subarray(-record.length) };
}

/** One channel on which the peer sends. */
interface Source {
  readonly name: string;
  /** The newest value, until a listener has had it. */
  unread: ReceivedRecord | undefined;
}

export class CurrentValues {
  readonly #link: PeerLink;
  readonly #senders = new Map<string, SlotSender>();
  /** By slot. */
  readonly #sources = new Map<number, Source>();

  constructor(link: PeerLink) {
    this.#link = link;
  }

  /** The number of channels on which we send. */
  get slots(): number {
    return this.#senders.size;
  }

  get isDelivering(): boolean {
    return [...this.#senders.values()].some(({ isDelivering }) => isDelivering);
  }

  /** In bytes, and never 0 while a value waits for a listener. */
  get unreadSize(): number {
    if (this.#isOutdated) return 0;
    return [...this.#sources.values()].reduce((sum, { unread }) => sum + sizeOf(unread), 0);
  }

  hasSlot(name: string): boolean {
    return this.#senders.has(name);
  }

  send(name: string, { bytes, record }: CurrentValue): void {
    const { channels } = this.#link;
    if (!channels.peerKnows(Token.latest)) return void channels.outbox.replace(name, record);
    let sender = this.#senders.get(name);
    if (!sender) {
      sender = channels.transport.streams.openSlot();
      this.#senders.set(name, sender);
    }
    sender.write(bytes);
  }

  /** Called from inside the transport, with `bytes` on loan. Throws `protocol-violation`. */
  receive(slot: number, bytes: Uint8Array): void {
    const start = RECORD_HEADER_LENGTH + readHeader(bytes).size;
    if (start > RECORD_HEADER_LENGTH + MAX_NAME_SIZE) throw malformed();
    const source = this.#sources.get(slot) ?? { name: readName(bytes), unread: undefined };
    const { kind, format, number, size } = readHeader(bytes, start);
    const { maxValueSize } = this.#link.context.hub;
    if (kind !== Kind.value || format === Format.none || start + RECORD_HEADER_LENGTH + size !== bytes.length)
      throw malformed();
    if (size > maxValueSize) throw violation(`a value of ${size} bytes, but the limit is ${maxValueSize}`);
    const body = copy(bytes.subarray(bytes.length - size));
    this.#sources.set(slot, source);
    this.#keep(source, { kind, format, number, size, body });
  }

  /** Gives a listener the newest value of that channel, or of each. */
  release(name?: string): void {
    if (this.#isOutdated) return;
    const { channels } = this.#link;
    for (const source of this.#sources.values()) {
      const record = source.unread;
      if (!record || (name ?? source.name) !== source.name || !channels.isHeard(source.name, 'message'))
        continue;
      this.#keep(source, undefined);
      channels.emitValue(source.name, record);
    }
  }

  clear(): void {
    for (const source of this.#sources.values()) this.#keep(source, undefined);
  }

  /** The peer is a server whose successor has connected. Its newest values are kept, in case it gets its place back. */
  get #isOutdated(): boolean {
    const { peer, context } = this.#link;
    return peer.role === 'server' && (context.hub.serverLink ?? this.#link) !== this.#link;
  }

  #keep(source: Source, record: ReceivedRecord | undefined): void {
    this.#link.channels.meter?.count(sizeOf(record) - sizeOf(source.unread));
    source.unread = record;
  }
}

function sizeOf(record: ReceivedRecord | undefined): number {
  return record ? RECORD_HEADER_LENGTH + record.size : 0;
}

function readName(bytes: Uint8Array): string {
  const { kind, format, size } = readHeader(bytes);
  if (kind !== Kind.channel) throw malformed();
  const name = decodeValue(format, bytes.subarray(RECORD_HEADER_LENGTH, RECORD_HEADER_LENGTH + size));
  if (isName(name)) return name;
  throw malformed();
}

function malformed(): Error {
  return violation('a malformed current value');
}
