// How each kind of attribute value is written and read.
import { type AddressFamily, addressFromBytes, addressToBytes } from '../net/address.ts';
import type { Endpoint } from '../net/endpoint.ts';
import {
  concat,
  copy,
  fromUtf8,
  padded,
  readUint8,
  readUint16,
  readUint32,
  readUint64,
  utf8,
  writeUint16,
  writeUint32,
} from '../support/bytes.ts';
import { invalidArgument, quote, requireInteger } from '../support/error.ts';

/** `header` is the message's first 20 bytes, which XORed addresses depend on. */
export interface Codec<Value> {
  /** Throws for a value that the attribute cannot hold. */
  encode(value: Value, header: Uint8Array): Uint8Array;
  /** Undefined for bytes that are no such value. The result must not share memory with `bytes`. */
  decode(bytes: Uint8Array, header: Uint8Array): Value | undefined;
}

/** A value of exactly `length` bytes, written into zeros. */
function fixed<Value>(
  length: number,
  write: (bytes: Uint8Array, value: Value) => void,
  read: (bytes: Uint8Array) => Value | undefined,
): Codec<Value> {
  return {
    encode(value) {
      const bytes = new Uint8Array(length);
      write(bytes, value);
      return bytes;
    },
    decode: (bytes) => (bytes.length === length ? read(bytes) : undefined),
  };
}

export const flag: Codec<true> = fixed<true>(
  0,
  () => {},
  () => true,
);

/** One byte, then three reserved ones. */
export const uint8: Codec<number> = fixed<number>(
  4,
  (bytes, value) => bytes.set([requireInteger('The value', value, 0, 0xff)]),
  (bytes) => readUint8(bytes, 0),
);

/** Two bytes, then two reserved ones. */
export const uint16: Codec<number> = fixed<number>(
  4,
  (bytes, value) => writeUint16(bytes, 0, requireInteger('The value', value, 0, 0xffff)),
  (bytes) => readUint16(bytes, 0),
);

export const uint32: Codec<number> = fixed<number>(
  4,
  (bytes, value) => writeUint32(bytes, 0, requireInteger('The value', value, 0, 0xffffffff)),
  (bytes) => readUint32(bytes, 0),
);

export const uint64: Codec<bigint> = fixed<bigint>(
  8,
  (bytes, value) => {
    if (BigInt.asUintN(64, value) !== value) throw invalidArgument(`${value} does not fit in 64 bits.`);
    new DataView(bytes.buffer).setBigUint64(0, value);
  },
  (bytes) => readUint64(bytes, 0),
);

export function opaque(least = 0, most = 0xffff): Codec<Uint8Array> {
  return {
    encode(value) {
      requireInteger('The length in bytes', value.length, least, most);
      return value;
    },
    decode: (bytes) => (bytes.length >= least && bytes.length <= most ? copy(bytes) : undefined),
  };
}

/** UTF-8. RFC 8489 §14 lets an agent write 509 bytes and has it read the 763 that RFC 5389 allowed. */
export function text(mostWritten = 509, mostRead = Math.max(mostWritten, 763)): Codec<string> {
  const written = opaque(0, mostWritten);
  return {
    encode: (value, header) => written.encode(utf8(value), header),
    decode: (bytes) => (bytes.length <= mostRead ? fromUtf8(bytes) : undefined),
  };
}

/** RFC 8489 §14.1. */
export const FAMILY_CODES: Readonly<Record<AddressFamily, number>> = { 4: 1, 6: 2 };

export function familyFromCode(code: number | undefined): AddressFamily | undefined {
  return ([4, 6] as const).find((family) => FAMILY_CODES[family] === code);
}

export const endpoint: Codec<Endpoint> = {
  encode({ address, port }) {
    const ip = addressToBytes(address);
    if (!ip) throw invalidArgument(`${quote(address)} is not an IP address.`);
    const bytes = new Uint8Array(4 + ip.length);
    bytes[1] = FAMILY_CODES[ip.length === 4 ? 4 : 6];
    writeUint16(bytes, 2, requireInteger('The port', port, 0, 0xffff));
    bytes.set(ip, 4);
    return bytes;
  },
  decode(bytes) {
    const family = familyFromCode(bytes[1]);
    if (!family || bytes.length !== (family === 4 ? 8 : 20)) return undefined;
    return { address: addressFromBytes(bytes.subarray(4)), port: readUint16(bytes, 2) };
  },
};

/** RFC 8489 §14.2: the port is XORed with the top of the cookie, the address with cookie and id. */
function xorInPlace(bytes: Uint8Array, header: Uint8Array): Uint8Array {
  for (let i = 2; i < bytes.length; i++)
    bytes[i] = readUint8(bytes, i) ^ readUint8(header, i < 4 ? i + 2 : i);
  return bytes;
}

export const xorEndpoint: Codec<Endpoint> = {
  encode: (value, header) => xorInPlace(endpoint.encode(value, header), header),
  decode: (bytes, header) => endpoint.decode(xorInPlace(copy(bytes), header), header),
};

export interface ErrorCodeValue {
  readonly code: number;
  readonly reason: string;
}

const reasonPhrase = text();

/** RFC 8489 §14.8. */
export const errorCode: Codec<ErrorCodeValue> = {
  encode({ code, reason }, header) {
    requireInteger('The error code', code, 300, 699);
    return concat(
      Uint8Array.of(0, 0, Math.floor(code / 100), code % 100),
      reasonPhrase.encode(reason, header),
    );
  },
  decode(bytes, header) {
    const hundreds = readUint8(bytes, 2) & 7;
    const rest = readUint8(bytes, 3);
    const reason = reasonPhrase.decode(bytes.subarray(4), header);
    if (bytes.length < 4 || hundreds < 3 || hundreds > 6 || rest > 99 || reason === undefined)
      return undefined;
    // Some servers count their padding into the length.
    return { code: hundreds * 100 + rest, reason: reason.replace(/\0+$/, '') };
  },
};

/** RFC 8656 §18.12: an error code whose first byte is an address family. */
export const addressErrorCode: Codec<ErrorCodeValue & { readonly family: AddressFamily }> = {
  encode(value, header) {
    const bytes = errorCode.encode(value, header);
    bytes[0] = FAMILY_CODES[value.family];
    return bytes;
  },
  decode(bytes, header) {
    const error = errorCode.decode(bytes, header);
    const family = familyFromCode(bytes[0]);
    return error && family && { ...error, family };
  },
};

export const typeList: Codec<readonly number[]> = {
  encode(types) {
    const bytes = new Uint8Array(types.length * 2);
    for (const [i, type] of types.entries())
      writeUint16(bytes, i * 2, requireInteger('A type', type, 0, 0xffff));
    return bytes;
  },
  decode: (bytes) =>
    bytes.length % 2
      ? undefined
      : Array.from({ length: bytes.length / 2 }, (_, i) => readUint16(bytes, i * 2)),
};

export interface PasswordAlgorithmValue {
  readonly algorithm: number;
  readonly parameters: Uint8Array;
}

/** RFC 8489 §14.11. */
export const passwordAlgorithms: Codec<readonly PasswordAlgorithmValue[]> = {
  encode: (entries) =>
    concat(
      ...entries.map(({ algorithm, parameters }) => {
        const bytes = new Uint8Array(4 + padded(parameters.length));
        writeUint16(bytes, 0, algorithm);
        writeUint16(bytes, 2, parameters.length);
        bytes.set(parameters, 4);
        return bytes;
      }),
    ),
  decode(bytes) {
    const entries: PasswordAlgorithmValue[] = [];
    for (let offset = 0; offset < bytes.length; ) {
      const end = offset + 4 + readUint16(bytes, offset + 2);
      if (end > bytes.length) return undefined;
      entries.push({
        algorithm: readUint16(bytes, offset),
        parameters: copy(bytes.subarray(offset + 4, end)),
      });
      offset = padded(end);
    }
    return entries;
  },
};

export const passwordAlgorithm: Codec<PasswordAlgorithmValue> = {
  encode: (value, header) => passwordAlgorithms.encode([value], header),
  decode(bytes, header) {
    const entries = passwordAlgorithms.decode(bytes, header);
    return entries?.length === 1 ? entries[0] : undefined;
  },
};

/** RFC 5780 §7.2. */
export const changeRequest: Codec<{ readonly address: boolean; readonly port: boolean }> = fixed(
  4,
  (bytes, { address, port }) => bytes.set([(address ? 4 : 0) | (port ? 2 : 0)], 3),
  (bytes) => ({ address: (readUint8(bytes, 3) & 4) !== 0, port: (readUint8(bytes, 3) & 2) !== 0 }),
);

/** RFC 8656 §18.7. It is one byte, but some clients count their padding into the length. */
export const evenPort: Codec<{ readonly reserveNext: boolean }> = {
  encode: ({ reserveNext }) => Uint8Array.of(reserveNext ? 0x80 : 0),
  decode: (bytes) => (padded(bytes.length) === 4 ? { reserveNext: readUint8(bytes, 0) >= 0x80 } : undefined),
};

/** RFC 8656 §18.13. */
export const icmp: Codec<{ readonly type: number; readonly code: number; readonly data: number }> = fixed(
  8,
  (bytes, { type, code, data }) => {
    bytes.set([type, code], 2);
    writeUint32(bytes, 4, data);
  },
  (bytes) => ({ type: readUint8(bytes, 2), code: readUint8(bytes, 3), data: readUint32(bytes, 4) }),
);
