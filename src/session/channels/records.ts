// Cuts a stream into records, each of which carries one value. docs/wire-formats.md describes them.
import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import { type Bytes, readUint8, readUint32, writeUint32 } from '../../support/bytes.ts';
import { type EncodedValue, encodeValue, NO_VALUE } from './values.ts';

export const Kind = {
  hello: 0,
  channel: 1,
  label: 2,
  metadata: 3,
  value: 4,
  request: 5,
  response: 6,
  failure: 7,
  cancel: 8,
} as const;

export const RECORD_HEADER_LENGTH = 10;
/** A name takes up to six bytes a character, as JSON. */
export const MAX_NAME_SIZE = 2048;
/** A body grows as it arrives, so a peer cannot make us allocate much more than it sends. */
const FIRST_CAPACITY = 16 * 1024;

export interface RecordHeader {
  readonly kind: number;
  readonly format: number;
  /** A request's number, or a hello's `maxValueSize`. */
  readonly number: number;
  readonly size: number;
}

export interface ReceivedRecord extends RecordHeader {
  /** It has a buffer of its own. */
  readonly body: Uint8Array;
}

export function encodeRecord(kind: number, value: EncodedValue = NO_VALUE, number = 0): Uint8Array {
  const record = new Uint8Array(RECORD_HEADER_LENGTH + value.size);
  record[0] = kind;
  record[1] = value.format;
  writeUint32(record, 2, number);
  writeUint32(record, 6, value.size);
  let offset = RECORD_HEADER_LENGTH;
  for (const part of value.parts) {
    record.set(part, offset);
    offset += part.length;
  }
  return record;
}

export function encodeName(kind: number, name: string): Uint8Array {
  return encodeRecord(kind, encodeValue(name, MAX_NAME_SIZE));
}

export function readHeader(bytes: Uint8Array, at = 0): RecordHeader {
  return {
    kind: readUint8(bytes, at),
    format: readUint8(bytes, at + 1),
    number: readUint32(bytes, at + 2),
    size: readUint32(bytes, at + 6),
  };
}

export class RecordReader {
  readonly #stream: ReceiveStream;
  readonly #admit: (header: RecordHeader) => void;
  #header: RecordHeader | undefined;
  readonly #headerBytes = new Uint8Array(RECORD_HEADER_LENGTH);
  /** The header's bytes, or else the body's. */
  #bytes = this.#headerBytes;
  #filled = 0;

  /** `admit` throws for a record that must not be read. */
  constructor(stream: ReceiveStream, admit: (header: RecordHeader) => void) {
    this.#stream = stream;
    this.#admit = admit;
  }

  /** Undefined until another one is whole. It reads no byte past that record. */
  next(): ReceivedRecord | undefined {
    if (!this.#header) {
      if (!this.#fill(RECORD_HEADER_LENGTH)) return undefined;
      this.#header = readHeader(this.#bytes);
      this.#admit(this.#header);
      this.#begin(new Uint8Array(Math.min(this.#header.size, FIRST_CAPACITY)));
    }
    if (!this.#fill(this.#header.size)) return undefined;
    const { kind, format, number, size } = this.#header;
    const record = { kind, format, number, size, body: this.#bytes };
    this.#header = undefined;
    this.#begin(this.#headerBytes);
    return record;
  }

  #begin(bytes: Bytes): void {
    this.#bytes = bytes;
    this.#filled = 0;
  }

  #fill(size: number): boolean {
    const end = Math.min(size, this.#filled + this.#stream.available);
    if (end > this.#bytes.length) {
      const larger = new Uint8Array(Math.min(size, 4 * end));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    // A view of a short array costs more than the array.
    const isWhole = end - this.#filled === this.#bytes.length;
    if (end > this.#filled)
      this.#stream.read(isWhole ? this.#bytes : this.#bytes.subarray(this.#filled, end));
    this.#filled = end;
    return end === size;
  }
}
