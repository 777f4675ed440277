// What each side tells the other before their peer opens: its metadata, and the largest value that it takes.
import { violation } from '../../reliable/limits.ts';
import { concat, copy } from '../../support/bytes.ts';
import { requireInteger } from '../../support/error.ts';
import { MAX_METADATA_SIZE, MAX_VALUE_SIZE } from './limits.ts';
import { encodeRecord, Kind, RECORD_HEADER_LENGTH, type ReceivedRecord, readHeader } from './records.ts';
import { decodeValue, type EncodedValue, encodeValue, NO_VALUE } from './values.ts';

/** The options that `join`, `host` and `dial` have in common. */
export interface HelloOptions {
  /** A value of up to 4 KiB, which every peer gets as `peer.metadata`. Nobody vouches for it. */
  readonly metadata?: unknown;
  /** The largest value that peers may send us on a channel, in bytes. 16 MiB, unless this is lower. */
  readonly maxValueSize?: number;
}

export const HELLO_OPTIONS = ['metadata', 'maxValueSize'] as const;

/** For `ice-options`: what a side understands, whether it has a hello to send, and whether it delays. See docs/wire-formats.md. */
export const Token = {
  reliable: 'reliable1',
  cancel: 'cancel1',
  tally: 'tally1',
  latest: 'latest1',
  reason: 'reason1',
  hello: 'hello1',
  delay: 'delay1',
} as const;

export interface Hello {
  readonly metadata: unknown;
  readonly maxValueSize: number;
}

export const DEFAULT_HELLO: Hello = { metadata: undefined, maxValueSize: MAX_VALUE_SIZE };

/** Each part fits into one datagram. */
const PART_SIZE = 1040;
const MAX_PARTS = 4;

export function encodeMetadata(metadata: unknown): EncodedValue {
  return metadata === undefined ? NO_VALUE : encodeValue(metadata, MAX_METADATA_SIZE, 'metadata');
}

/** Throws for options that cannot be used. */
export function encodeHello({
  metadata,
  maxValueSize = MAX_VALUE_SIZE,
}: HelloOptions): Uint8Array | undefined {
  requireInteger('maxValueSize', maxValueSize, 0, MAX_VALUE_SIZE);
  if (metadata === undefined && maxValueSize === MAX_VALUE_SIZE) return undefined;
  return encodeRecord(Kind.hello, encodeMetadata(metadata), maxValueSize);
}

export function decodeHello({ kind, format, number, size, body }: ReceivedRecord): Hello {
  if (kind !== Kind.hello || size !== body.length || size > MAX_METADATA_SIZE) throw malformed();
  return { metadata: decodeValue(format, body), maxValueSize: Math.min(number, MAX_VALUE_SIZE) };
}

/** The last part is the first one that is not full. */
export function splitHello(record: Uint8Array): Uint8Array[] {
  const length = Math.floor(record.length / PART_SIZE) + 1;
  return Array.from({ length }, (_, index) => record.subarray(index * PART_SIZE, (index + 1) * PART_SIZE));
}

/** Collects the parts of a hello that comes by signaling, in any order. */
export class HelloParts {
  readonly #parts: (Uint8Array | undefined)[] = [];

  /** Gives the record once it is whole. */
  add(index: number, part: Uint8Array): ReceivedRecord | undefined {
    if (index >= MAX_PARTS || part.length > PART_SIZE) throw malformed();
    this.#parts[index] = part;
    let whole: Uint8Array = new Uint8Array();
    for (const next of this.#parts) {
      if (!next) break;
      whole = concat(whole, next);
      if (next.length < PART_SIZE)
        return { ...readHeader(whole), body: copy(whole.subarray(RECORD_HEADER_LENGTH)) };
    }
    return undefined;
  }
}

function malformed(): Error {
  return violation('a malformed hello message');
}
