// Reuses the blocks that streams are buffered in. Left to the garbage collector, tens of megabytes of them pile up.

export const BLOCK_SIZE = 16 * 1024;
const MAX_FREE_BLOCKS = 512;

const free: Uint8Array[] = [];

/** It may hold another stream's bytes, so only what has been written to it may be read. */
export function takeBlock(): Uint8Array {
  return free.pop() ?? new Uint8Array(BLOCK_SIZE);
}

export function returnBlock(block: Uint8Array): void {
  if (free.length < MAX_FREE_BLOCKS) free.push(block);
}
