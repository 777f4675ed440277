import { readUint8 } from './bytes.ts';

/** For each byte, its remainder with none, one, two and three zero bytes after it. `polynomial` is reflected. */
export function crcTable(polynomial: number): Int32Array {
  return Int32Array.from({ length: 4 * 256 }, (_, index) => {
    let value = index & 0xff;
    const bits = 8 + 8 * (index >> 8);
    for (let bit = 0; bit < bits; bit++) value = value & 1 ? polynomial ^ (value >>> 1) : value >>> 1;
    return value;
  });
}

const V42 = crcTable(0xedb88320);

function remainder(table: Int32Array, byte: number, zerosAfter: number): number {
  return table[zerosAfter * 256 + (byte & 0xff)] ?? 0;
}

/** Over the first `length` bytes, four at a time. It is the CRC-32 of ITU V.42 unless another table is given. */
export function crc32(bytes: Uint8Array, length = bytes.length, table = V42): number {
  let crc = -1;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    crc =
      remainder(table, crc ^ readUint8(bytes, i), 3) ^
      remainder(table, (crc >>> 8) ^ readUint8(bytes, i + 1), 2) ^
      remainder(table, (crc >>> 16) ^ readUint8(bytes, i + 2), 1) ^
      remainder(table, (crc >>> 24) ^ readUint8(bytes, i + 3), 0);
  }
  for (; i < length; i++) crc = remainder(table, crc ^ readUint8(bytes, i), 0) ^ (crc >>> 8);
  return ~crc >>> 0;
}
