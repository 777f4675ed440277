/** One call to the system's generator costs as much as thousands of bytes from it. */
const POOL_SIZE = 4096;
let pool = new Uint8Array();

/** `getRandomValues` is there in Node, and in a page on plain HTTP too. */
export function randomBytes(length: number): Uint8Array {
  if (length > pool.length) pool = crypto.getRandomValues(new Uint8Array(Math.max(length, POOL_SIZE)));
  const bytes = pool.slice(0, length);
  pool.fill(0, 0, length);
  pool = pool.subarray(length);
  return bytes;
}
