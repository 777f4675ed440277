import { constantTimeEqual, copy, padded, readUint16, readUint32 } from '../support/bytes.ts';
import { crc32 } from '../support/crc32.ts';
import { IcefloeError } from '../support/error.ts';
import { Slab } from '../support/slab.ts';
import { type AttributeTable, isComprehensionRequired, type KnownAttribute } from './attribute.ts';
import { Fingerprint, MessageIntegrity, MessageIntegritySha256 } from './attributes.ts';
import {
  classOf,
  FINGERPRINT_XOR,
  HEADER_LENGTH,
  hasStunShape,
  MAGIC_COOKIE,
  type MessageClass,
  methodOf,
} from './header.ts';
import { INTEGRITY, type IntegrityAlgorithm, integrityOf } from './integrity.ts';

/** Small, because an application may keep one message for long. */
const messages = new Slab(8192);

export interface DecodeOptions {
  /** Also accept a message of RFC 3489, which has no magic cookie. */
  readonly classic?: boolean;
}

/** A received message. It cannot be changed, and every value taken from it is a copy. */
export class StunMessage {
  readonly #bytes: Uint8Array;
  /** Where each attribute starts. Those that follow an integrity attribute unsigned are left out. */
  readonly #offsets: readonly number[];

  private constructor(bytes: Uint8Array, offsets: readonly number[]) {
    this.#bytes = bytes;
    this.#offsets = offsets;
  }

  /** Throws `malformed-stun`, with the cause, for anything but one whole message with a right FINGERPRINT or none. */
  static decode(bytes: Uint8Array, options?: DecodeOptions): StunMessage {
    const offsets = indexAttributes(bytes, options);
    if (typeof offsets === 'string')
      throw new IcefloeError('malformed-stun', `The data is not a valid STUN message: ${offsets}.`);
    return new StunMessage(messages.copy(bytes), offsets);
  }

  /** @internal For the packet path: it neither throws nor copies, so the result is on loan as `bytes` are. */
  static borrow(bytes: Uint8Array, options?: DecodeOptions): StunMessage | undefined {
    const offsets = indexAttributes(bytes, options);
    return typeof offsets === 'string' ? undefined : new StunMessage(bytes, offsets);
  }

  /** @internal A borrowed message that can be kept. */
  keep(): StunMessage {
    return new StunMessage(messages.copy(this.#bytes), this.#offsets);
  }

  /** @internal An attribute's bytes without a copy. */
  peek({ type }: KnownAttribute): Uint8Array | undefined {
    const offset = this.#find(type);
    return offset === undefined ? undefined : this.#valueAt(offset);
  }

  get method(): number {
    return methodOf(this.#bytes);
  }

  get class(): MessageClass {
    return classOf(this.#bytes);
  }

  /** True for a message of RFC 3489. */
  get classic(): boolean {
    return readUint32(this.#bytes, 4) !== MAGIC_COOKIE;
  }

  get transactionId(): Uint8Array {
    return copy(this.#bytes.subarray(this.classic ? 4 : 8, HEADER_LENGTH));
  }

  /** Every attribute in order, undecoded. */
  get attributes(): { type: number; value: Uint8Array }[] {
    return this.#offsets.map((offset) => ({
      type: this.#typeAt(offset),
      value: copy(this.#valueAt(offset)),
    }));
  }

  /** The strongest integrity attribute present, which is the one that `verify` checks. */
  get integrity(): IntegrityAlgorithm | undefined {
    if (this.has(MessageIntegritySha256)) return 'sha256';
    return this.has(MessageIntegrity) ? 'sha1' : undefined;
  }

  has({ type }: KnownAttribute): boolean {
    return this.#find(type) !== undefined;
  }

  /** The first value of that attribute. Undefined when it is absent or malformed; `has` tells which. */
  get<Value>(attribute: KnownAttribute<Value>): Value | undefined {
    const bytes = this.peek(attribute);
    return bytes && attribute.decode(bytes, this.#bytes);
  }

  /** Every well-formed value of that attribute. */
  getAll<Value>(attribute: KnownAttribute<Value>): Value[] {
    return this.#offsets
      .filter((offset) => this.#typeAt(offset) === attribute.type)
      .map((offset) => attribute.decode(this.#valueAt(offset), this.#bytes))
      .filter((value) => value !== undefined);
  }

  /** The comprehension-required types that `understood` lacks: what a 420 response lists. */
  unknownAttributes(understood: AttributeTable): number[] {
    const types = this.#offsets.map((offset) => this.#typeAt(offset));
    return [...new Set(types.filter((type) => isComprehensionRequired(type) && !understood.has(type)))];
  }

  /** The first attribute of `understood` whose value does not decode: a reason for a 400 response. */
  malformedAttribute(understood: AttributeTable): KnownAttribute | undefined {
    for (const offset of this.#offsets) {
      const known = understood.get(this.#typeAt(offset));
      if (known && known.decode(this.#valueAt(offset), this.#bytes) === undefined) return known;
    }
    return undefined;
  }

  /** True when the message is signed with `key`. A truncated SHA-256 value fails: no usage here allows one. */
  verify(key: Uint8Array): boolean {
    const bytes = this.#bytes;
    const strong = this.#find(INTEGRITY.sha256.type);
    const offset = strong ?? this.#find(INTEGRITY.sha1.type);
    if (offset === undefined) return false;
    const digest = integrityOf(bytes, offset, strong === undefined ? 'sha1' : 'sha256', key);
    return constantTimeEqual(digest, bytes, offset + 4, readUint16(bytes, offset + 2));
  }

  toBytes(): Uint8Array {
    return copy(this.#bytes);
  }

  #find(type: number): number | undefined {
    for (const offset of this.#offsets) if (this.#typeAt(offset) === type) return offset;
    return undefined;
  }

  #typeAt(offset: number): number {
    return readUint16(this.#bytes, offset);
  }

  #valueAt(offset: number): Uint8Array {
    return this.#bytes.subarray(offset + 4, offset + 4 + readUint16(this.#bytes, offset + 2));
  }
}

/** The offsets of the attributes that count, or what is wrong. */
function indexAttributes(bytes: Uint8Array, options: DecodeOptions | undefined): number[] | string {
  if (bytes.length < HEADER_LENGTH) return 'it is shorter than the 20-byte header';
  if (!hasStunShape(bytes)) return 'its first bits are not zero, or its length field is wrong';
  if (!options?.classic && readUint32(bytes, 4) !== MAGIC_COOKIE) return 'it has no magic cookie';
  const offsets: number[] = [];
  let signedBy: number | undefined;
  for (let offset = HEADER_LENGTH; offset < bytes.length; ) {
    const type = readUint16(bytes, offset);
    const length = readUint16(bytes, offset + 2);
    const next = offset + 4 + padded(length);
    if (next > bytes.length) return 'an attribute runs past the end of the message';
    if (type === Fingerprint.type) {
      if (length !== 4 || next !== bytes.length) return 'FINGERPRINT is malformed or not last';
      const expected = (crc32(bytes, offset) ^ FINGERPRINT_XOR) >>> 0;
      if (readUint32(bytes, offset + 4) !== expected) return 'its FINGERPRINT is wrong';
      offsets.push(offset);
    } else if (!signedBy || (signedBy === MessageIntegrity.type && type === MessageIntegritySha256.type)) {
      // RFC 8489 §9: after an integrity attribute, only a stronger one and FINGERPRINT count.
      if (type === MessageIntegrity.type || type === MessageIntegritySha256.type) signedBy = type;
      offsets.push(offset);
    }
    offset = next;
  }
  return offsets;
}
