import { readUint8 } from './bytes.ts';

/** For each byte, its remainder with none, one, two and three zero bytes after it. */
const TABLE = Int32Array.from({ length: 4 * 256 }, (_, index) => {
  let value = index & 0xff;
  const bits = 8 + 8 * (index >> 8);
  for (let bit = 0; bit < bits; bit++) value = value & 1 ? 0xedb88320 ^ (value >>> 1) : value >>> 1;
  return value;
});

function remainder(byte: number, zerosAfter: number): number {
  return TABLE[zerosAfter * 256 + (byte & 0xff)] ?? 0;
}

/** The CRC-32 of ITU V.42 over the first `length` bytes, four at a time. */
export function crc32(bytes: Uint8Array, length = bytes.length): number {
  let crc = -1;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    crc =
      remainder(crc ^ readUint8(bytes, i), 3) ^
      remainder((crc >>> 8) ^ readUint8(bytes, i + 1), 2) ^
      remainder((crc >>> 16) ^ readUint8(bytes, i + 2), 1) ^
      remainder((crc >>> 24) ^ readUint8(bytes, i + 3), 0);
  }
  for (; i < length; i++) crc = remainder(crc ^ readUint8(bytes, i), 0) ^ (crc >>> 8);
  return ~crc >>> 0;
}
