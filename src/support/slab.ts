const SLAB_SIZE = 32 * 1024;
let slab = new ArrayBuffer(0);
let used = SLAB_SIZE;

/**
 * Zeros, cut from a buffer that other arrays share, because a buffer of its own costs an array more than
 * relaying a packet does. It is for bytes that are soon dropped, and never for those that an application gets.
 */
export function fromSlab(length: number): Uint8Array {
  if (length > SLAB_SIZE / 2) return new Uint8Array(length);
  if (used + length > SLAB_SIZE) {
    slab = new ArrayBuffer(SLAB_SIZE);
    used = 0;
  }
  used += length;
  return new Uint8Array(slab, used - length, length);
}

export function copyToSlab(bytes: Uint8Array): Uint8Array {
  const copy = fromSlab(bytes.length);
  copy.set(bytes);
  return copy;
}
