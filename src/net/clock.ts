export interface Clock {
  /** Milliseconds since some fixed moment. Never goes back. */
  now(): number;
  /** Calls back once, `delay` milliseconds from now. Returns the function that cancels. */
  setTimer(delay: number, callback: () => void): () => void;
}
