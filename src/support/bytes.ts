/** Bytes in a buffer that a `Blob` takes. It is `Uint8Array<ArrayBuffer>`, spelt so that TypeScript before 5.7 reads it. */
export type Bytes = ReturnType<Uint8Array['slice']>;

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

/** V8 keeps an array of up to this many bytes on its heap, and must first move it off for the decoder. */
const SHORT = 64;

/** Invalid sequences become U+FFFD. */
export function fromUtf8(bytes: Uint8Array): string {
  return bytes.length <= SHORT && bytes.every((byte) => byte < 0x80) ? latin1(bytes) : decoder.decode(bytes);
}

/** `slice()` will not do: on a Node `Buffer` it shares memory. */
export function copy(bytes: Uint8Array): Bytes {
  return new Uint8Array(bytes);
}

export function concat(...parts: readonly Uint8Array[]): Bytes {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** Bytes past the end read as zero. */
export function readUint8(bytes: Uint8Array, offset: number): number {
  return bytes[offset] ?? 0;
}

export function readUint16(bytes: Uint8Array, offset: number): number {
  return (readUint8(bytes, offset) << 8) | readUint8(bytes, offset + 1);
}

export function readUint32(bytes: Uint8Array, offset: number): number {
  return ((readUint16(bytes, offset) << 16) | readUint16(bytes, offset + 2)) >>> 0;
}

/** Joins two halves several times faster than arithmetic on a `bigint` does. */
const halves = new DataView(new ArrayBuffer(8));

export function readUint64(bytes: Uint8Array, offset: number): bigint {
  halves.setUint32(0, readUint32(bytes, offset));
  halves.setUint32(4, readUint32(bytes, offset + 4));
  return halves.getBigUint64(0);
}

export function writeUint16(bytes: Uint8Array, offset: number, value: number): void {
  bytes[offset] = value >>> 8;
  bytes[offset + 1] = value;
}

export function writeUint32(bytes: Uint8Array, offset: number, value: number): void {
  writeUint16(bytes, offset, value >>> 16);
  writeUint16(bytes, offset + 2, value);
}

/** Compares `a` with `b`, or with a part of it, and takes the same time wherever the two differ. */
export function constantTimeEqual(a: Uint8Array, b: Uint8Array, start = 0, length = b.length): boolean {
  let difference = a.length ^ length;
  for (let i = 0; i < a.length; i++) difference |= readUint8(a, i) ^ readUint8(b, start + i);
  return difference === 0;
}

/** Rounds up to a multiple of four. */
export function padded(length: number): number {
  return (length + 3) & ~3;
}

/** A call takes only so many arguments. */
const MAX_ARGUMENTS = 8192;

/** One character for each byte. Spreading the bytes would take several times as long. */
export function latin1(bytes: Uint8Array): string {
  if (bytes.length <= MAX_ARGUMENTS) return Reflect.apply(String.fromCharCode, undefined, bytes);
  return latin1(bytes.subarray(0, bytes.length >> 1)) + latin1(bytes.subarray(bytes.length >> 1));
}

export function base64(bytes: Uint8Array): string {
  return btoa(latin1(bytes));
}

export function base64Url(bytes: Uint8Array): string {
  return base64(bytes).replace(/=+$/, '').replaceAll('+', '-').replaceAll('/', '_');
}

/** Reads either alphabet, padded or not. Undefined for any other text. */
export function fromBase64(text: string): Uint8Array | undefined {
  try {
    const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return bytes;
  } catch {
    return undefined;
  }
}
