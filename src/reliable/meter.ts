/** Is told what a transport keeps in memory. It calls nothing back. */
export interface Meter {
  /** A buffer that is longer than a block may be kept by many transports at once. */
  hold(buffer: Uint8Array): void;
  release(buffer: Uint8Array): void;
  /** For all else, in bytes. */
  count(change: number): void;
}
