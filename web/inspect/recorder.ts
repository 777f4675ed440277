// Collects the library's `trace` events as decoded messages.
import type { TraceEntry } from 'icefloe';
import { decodeEntry } from './decode.ts';
import { MAX_ROWS, type TraceMessage } from './trace.ts';

/** Keeps what the library's `trace` event reports. */
export class Recorder {
  readonly messages: TraceMessage[] = [];
  #startedAt: number | undefined;

  /** `startedAt` is the timestamp that times count from: that of the first entry unless set. */
  constructor(startedAt?: number) {
    this.#startedAt = startedAt;
  }

  readonly record = (entry: TraceEntry): void => {
    this.#startedAt ??= entry.timestamp;
    if (this.messages.push(decodeEntry(entry, this.#startedAt)) > MAX_ROWS) this.messages.shift();
  };
}
