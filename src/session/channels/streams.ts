// The application's streams to and from one peer, and the limits on their number.
import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import type { StreamTable } from '../../reliable/stream-table.ts';
import type { Bytes } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { encodeMetadata } from './hello.ts';
import { MAX_KEPT_STREAMS, MAX_STREAMS, requireName } from './limits.ts';
import { encodeName, encodeRecord, Kind } from './records.ts';
import { REFUSED } from './stream-ends.ts';
import { StreamReader } from './stream-reader.ts';
import { StreamWriter } from './stream-writer.ts';

/** Bytes in both directions, in order and without loss. Each direction ends by itself. */
export interface PeerStream {
  readonly label: string;
  readonly metadata: unknown;
  readonly readable: ReadableStream<Bytes>;
  /** Closed from the start on a stream that came from `sendStream`. */
  readonly writable: WritableStream<Uint8Array>;
}

/** The directions of one stream that have not ended. */
interface Directions {
  reader?: StreamReader;
  writer?: StreamWriter;
}

export class Streams {
  readonly #id: string;
  readonly #table: StreamTable;
  readonly #ours = new Set<Directions>();
  readonly #theirs = new Set<Directions>();

  constructor(id: string, table: StreamTable) {
    this.#id = id;
    this.#table = table;
  }

  get size(): number {
    return this.#ours.size + this.#theirs.size;
  }

  /** Some stream has been written to its end, and has not arrived yet. */
  get isDelivering(): boolean {
    return this.#all.some(({ writer }) => writer?.mayStillFinish);
  }

  /** A `WritableStream` may not have told us yet that it has been closed. */
  get hasOpenWriter(): boolean {
    return this.#all.some(({ writer }) => writer?.isOpen);
  }

  open(label: string, metadata: unknown): PeerStream {
    const header = this.#header(label, metadata);
    const [receiver, sender] = this.#table.openBothWays();
    for (const record of header) sender.write(record);
    return this.#toPeerStream(this.#ours, label, metadata, receiver, sender);
  }

  openOneWay(label: string, metadata: unknown): StreamWriter {
    const header = this.#header(label, metadata);
    const sender = this.#table.openOneWay();
    for (const record of header) sender.write(record);
    return this.#addWriter(this.#ours, {}, label, sender);
  }

  /** Undefined if the stream has been refused. */
  accept(
    [label, metadata]: [string, unknown],
    receiver: ReceiveStream,
    sender: SendStream | undefined,
    wanted: boolean,
  ): PeerStream | undefined {
    if (wanted && this.#theirs.size < MAX_KEPT_STREAMS)
      return this.#toPeerStream(this.#theirs, label, metadata, receiver, sender);
    receiver.stop(REFUSED);
    sender?.reset(REFUSED);
    return undefined;
  }

  takeNoMore(error: Error): void {
    for (const { writer } of this.#all) writer?.takeNoMore(error);
  }

  close(error: Error): void {
    for (const { reader, writer } of this.#all) {
      writer?.abort(error);
      reader?.close(error);
    }
    this.#ours.clear();
    this.#theirs.clear();
  }

  get #all(): Directions[] {
    return [...this.#ours, ...this.#theirs];
  }

  #header(label: string, metadata: unknown): Uint8Array[] {
    const header = [
      encodeName(Kind.label, requireName("A stream's label", label)),
      encodeRecord(Kind.metadata, encodeMetadata(metadata)),
    ];
    if (this.#ours.size < MAX_STREAMS) return header;
    const message = `${MAX_STREAMS} streams to the peer ${this.#id} are already open, which is the limit. A stream stays open until both directions have ended.`;
    throw new IcefloeError('too-many-streams', message);
  }

  #toPeerStream(
    open: Set<Directions>,
    label: string,
    metadata: unknown,
    receiver: ReceiveStream,
    sender: SendStream | undefined,
  ): PeerStream {
    const directions: Directions = {};
    const reader = new StreamReader(label, receiver, () => end(open, directions, 'reader'));
    directions.reader = reader;
    open.add(directions);
    const writable = sender
      ? this.#addWriter(open, directions, label, sender).toWritable()
      : new WritableStream();
    if (!sender) void writable.close();
    return { label, metadata, readable: reader.readable, writable };
  }

  #addWriter(open: Set<Directions>, directions: Directions, label: string, sender: SendStream): StreamWriter {
    directions.writer = new StreamWriter(label, sender, () => end(open, directions, 'writer'));
    open.add(directions);
    return directions.writer;
  }
}

/** A stream that could not be opened. */
export function failedStream(label: string, metadata: unknown, error: unknown): PeerStream {
  const start = (controller: { error(reason: unknown): void }): void => controller.error(error);
  return {
    label,
    metadata,
    readable: new ReadableStream({ start }),
    writable: new WritableStream({ start }),
  };
}

function end(open: Set<Directions>, directions: Directions, which: keyof Directions): void {
  directions[which] = undefined;
  if (!directions.reader && !directions.writer) open.delete(directions);
}
