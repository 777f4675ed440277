// The numbers, texts and endpoints that compact offers and invites are made of.
import { addressFromBytes, addressToBytes } from '../net/address.ts';
import type { Endpoint } from '../net/endpoint.ts';
import { fromUtf8, readUint8, readUint16, readUint32, utf8 } from '../support/bytes.ts';
import { invalidArgument, quote, requireInteger } from '../support/error.ts';

/** The byte before an endpoint. */
const NO_ENDPOINT = 0;
const IPV4 = 4;
const IPV6 = 6;
const SCOPED_IPV6 = 7;

const MAX_NUMBER = 2 ** 35 - 1;

/** Writes the fields that the binary formats are made of. */
export class FieldWriter {
  readonly #bytes: number[] = [];

  byte(value: number): void {
    this.#bytes.push(value);
  }

  bytes(values: Uint8Array): void {
    for (const value of values) this.byte(value);
  }

  uint32(value: number): void {
    this.#bytes.push(value >>> 24, value >>> 16, value >>> 8, value);
  }

  /** Seven bits to a byte, lowest first; the top bit says that more follow. */
  number(value: number): void {
    let rest = requireInteger('A count', value, 0, MAX_NUMBER);
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte(128 + (rest % 128));
    this.byte(rest);
  }

  text(value: string): void {
    const bytes = utf8(value);
    this.number(bytes.length);
    this.bytes(bytes);
  }

  endpoint(endpoint: Endpoint | undefined): void {
    if (!endpoint) {
      this.byte(NO_ENDPOINT);
      return;
    }
    const address = addressToBytes(endpoint.address);
    if (!address) throw invalidArgument(`${quote(endpoint.address)} is not an IP address.`);
    const scope = endpoint.address.split('%')[1];
    this.byte(address.length === 4 ? IPV4 : scope ? SCOPED_IPV6 : IPV6);
    this.bytes(address);
    this.#bytes.push(endpoint.port >>> 8, endpoint.port);
    if (scope) this.text(scope);
  }

  finish(): Uint8Array {
    return new Uint8Array(this.#bytes);
  }
}

/** Reads what `FieldWriter` wrote, and throws `invalid(why)` at anything else. */
export class FieldReader {
  readonly invalid: (why: string) => Error;
  readonly #input: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array, invalid: (why: string) => Error) {
    this.#input = bytes;
    this.invalid = invalid;
  }

  /** Shares memory with the input. */
  bytes(length: number): Uint8Array {
    return this.#input.subarray(this.#skip(length), this.#at);
  }

  byte(): number {
    return readUint8(this.#input, this.#skip(1));
  }

  uint32(): number {
    return readUint32(this.#input, this.#skip(4));
  }

  number(): number {
    let value = 0;
    for (let weight = 1; weight <= MAX_NUMBER; weight *= 128) {
      const byte = this.byte();
      value += (byte % 128) * weight;
      if (byte < 128) return value;
    }
    throw this.invalid('a number is too large');
  }

  /** Printable ASCII, so that it cannot break the line that it is later written to. */
  text(): string {
    const text = fromUtf8(this.bytes(this.number()));
    if (/^[ -~]*$/.test(text)) return text;
    throw this.invalid('a string is not printable ASCII');
  }

  endpoint(): Endpoint | undefined {
    const kind = this.byte();
    if (kind === NO_ENDPOINT) return undefined;
    if (kind !== IPV4 && kind !== IPV6 && kind !== SCOPED_IPV6)
      throw this.invalid('an address has an unknown type');
    const address = addressFromBytes(this.bytes(kind === IPV4 ? 4 : 16));
    const port = readUint16(this.#input, this.#skip(2));
    if (kind !== SCOPED_IPV6) return { address, port };
    const scope = this.text();
    if (/^[^ %]+$/.test(scope)) return { address: `${address}%${scope}`, port };
    throw this.invalid('an IPv6 scope is invalid');
  }

  finish(): void {
    if (this.#at < this.#input.length) throw this.invalid('it has extra data at the end');
  }

  /** Gives where the skipped bytes begin. */
  #skip(length: number): number {
    if (this.#at + length > this.#input.length) throw this.invalid('it is truncated');
    this.#at += length;
    return this.#at - length;
  }
}
