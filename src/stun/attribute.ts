// How a STUN attribute is defined. The standard ones are in attributes.ts.
import { invalidArgument, requireInteger, toError } from '../support/error.ts';
import type { Codec } from './codecs.ts';

/** An attribute with its value, ready to be written into a message. */
export interface AttributeValue {
  readonly type: number;
  encode(header: Uint8Array): Uint8Array;
}

/** What can be done with an attribute whatever its value's type. */
export interface KnownAttribute<Value = unknown> {
  readonly type: number;
  readonly name: string;
  decode(bytes: Uint8Array, header: Uint8Array): Value | undefined;
}

export interface Attribute<Value> extends KnownAttribute<Value> {
  of(value: Value): AttributeValue;
}

/** Defines an attribute. Nothing is registered: `message.get()` takes the definition itself. */
export function attribute<Value>(type: number, name: string, codec: Codec<Value>): Attribute<Value> {
  requireInteger('An attribute type', type, 0, 0xffff);
  return {
    type,
    name,
    decode: (bytes, header) => codec.decode(bytes, header),
    of: (value) => ({
      type,
      encode(header) {
        try {
          return codec.encode(value, header);
        } catch (error) {
          throw invalidArgument(`${name}: ${toError(error).message}`);
        }
      },
    }),
  };
}

/** The attributes that an agent understands, by type. */
export type AttributeTable = ReadonlyMap<number, KnownAttribute>;

export function attributeTable(attributes: Iterable<KnownAttribute>): AttributeTable {
  return new Map(Array.from(attributes, (known) => [known.type, known]));
}

/** RFC 8489 §14: a request with such an attribute fails unless the receiver knows it. */
export function isComprehensionRequired(type: number): boolean {
  return type < 0x8000;
}
