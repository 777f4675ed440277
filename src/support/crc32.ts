import { readUint8 } from './bytes.ts';

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  return value;
});

/** The CRC-32 of ITU V.42 over the first `length` bytes. */
export function crc32(bytes: Uint8Array, length = bytes.length): number {
  let crc = -1;
  for (let i = 0; i < length; i++) crc = (TABLE[(crc ^ readUint8(bytes, i)) & 0xff] ?? 0) ^ (crc >>> 8);
  return ~crc >>> 0;
}
