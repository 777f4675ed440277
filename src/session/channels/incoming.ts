// Reads the records on the streams that a peer opens. The first one says what a stream is for.
import { BLOCK_SIZE } from '../../reliable/block-pool.ts';
import { violation } from '../../reliable/limits.ts';
import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import { isName, MAX_BACKLOG, MAX_CHANNELS, MAX_METADATA_SIZE } from './limits.ts';
import type { PeerChannels } from './peer-channels.ts';
import { Kind, MAX_NAME_SIZE, type ReceivedRecord, type RecordHeader, RecordReader } from './records.ts';
import { decodeValue, Format } from './values.ts';

/** The kinds of record that may come next on a stream. */
const NEXT = {
  oneWay: [Kind.hello, Kind.failure, Kind.channel, Kind.label],
  bothWays: [Kind.label],
  labelled: [Kind.metadata],
  channel: [Kind.value, Kind.request, Kind.response, Kind.cancel],
  control: [Kind.failure],
  handedOver: [],
} as const satisfies Record<string, readonly number[]>;
type Role = keyof typeof NEXT;

export class Incoming {
  readonly #owner: PeerChannels;
  readonly #maxValueSize: number;
  /** Until the peer is announced, its channels are not read, so their credit bounds what waits. */
  #paused: (() => void)[] | undefined = [];
  #channels = 0;
  #halfReceived = 0;

  constructor(owner: PeerChannels, maxValueSize: number) {
    this.#owner = owner;
    this.#maxValueSize = maxValueSize;
  }

  /** A large value has begun to arrive. */
  get isMidValue(): boolean {
    return this.#halfReceived > 0;
  }

  get hasPausedChannels(): boolean {
    return Boolean(this.#paused?.length);
  }

  /** Throws `protocol-violation`, as the transport's `receive` does. */
  resume(): void {
    const paused = this.#paused ?? [];
    this.#paused = undefined;
    for (const read of paused) read();
  }

  accept(receiver: ReceiveStream, sender: SendStream | undefined): void {
    const owner = this.#owner;
    let role: Role = sender ? 'bothWays' : 'oneWay';
    let name = '';
    const reader = new RecordReader(receiver, (header) => this.#admit(role, header));

    const take = (record: ReceivedRecord): Role => {
      const { kind, format, body } = record;
      this.#halfReceived -= countedSize(record);
      owner.meter?.count(-record.size);
      if (role === 'oneWay' && kind !== Kind.label && ++this.#channels > MAX_CHANNELS + 1)
        throw violation('too many channels');
      if (kind === Kind.channel || kind === Kind.label) {
        const value = decodeValue(format, body);
        if (!isName(value)) throw violation('a malformed name');
        name = value;
        if (kind === Kind.channel) this.#paused?.push(read);
        return kind === Kind.channel ? 'channel' : 'labelled';
      }
      if (kind === Kind.metadata) {
        owner.receiveStream([name, decodeValue(format, body)], receiver, sender);
        return 'handedOver';
      }
      if (kind === Kind.hello) owner.receiveHello(record);
      else owner.receiveRecord(name, record);
      return role === 'channel' ? role : 'control';
    };

    const read = (): void => {
      while (role !== 'handedOver' && !(role === 'channel' && this.#paused)) {
        const record = reader.next();
        if (!record) break;
        role = take(record);
      }
      if (role !== 'handedOver' && receiver.complete) throw endedEarly();
    };

    receiver.onReadable = read;
    receiver.onReset = () => {
      if (role !== 'handedOver') throw endedEarly();
    };
  }

  #admit(role: Role, header: RecordHeader): void {
    const { kind, format, size } = header;
    const mayBeEmpty = kind !== Kind.value && kind !== Kind.request;
    if (!NEXT[role].some((next) => next === kind) || (format === Format.none && !mayBeEmpty))
      throw violation('an unexpected type of record');
    const isMetadata = kind === Kind.hello || kind === Kind.metadata;
    const limit = role === 'channel' ? this.#maxValueSize : isMetadata ? MAX_METADATA_SIZE : MAX_NAME_SIZE;
    if (size > limit) throw violation(`a value of ${size} bytes, but the limit is ${limit}`);
    this.#halfReceived += countedSize(header);
    this.#owner.meter?.count(size);
    if (this.#halfReceived > MAX_BACKLOG) throw violation('too many large values at once');
  }
}

/** A longer record counts whole in its sender's backlog until it has arrived, so an honest sender keeps our limit. */
function countedSize({ size }: RecordHeader): number {
  return size > BLOCK_SIZE ? size : 0;
}

function endedEarly(): Error {
  return violation('an unexpected end of a channel or of an unlabelled stream');
}
