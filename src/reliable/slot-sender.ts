// The sending side of a slot, which holds one current value.
import { PART_HEADER_EXTRA, type PacketWriter } from './frames.ts';
import type { SentFrame } from './loss-recovery.ts';
import { RangeSet } from './range-set.ts';
import type { FrameSource, SendContext } from './send-stream.ts';

/** A value that has begun to leave. */
interface Begun {
  readonly sequence: number;
  readonly bytes: Uint8Array;
  readonly acked: RangeSet;
  readonly lost: RangeSet;
  sent: number;
}

/**
 * Each value that is begun leaves once in full, and then the next is begun, whatever has become of it. Of all that
 * are on their way, only the `kept` one is repaired. When that or a newer one is whole, the newest takes its place.
 */
export class SlotSender implements FrameSource {
  readonly group = 1;
  readonly #slot: number;
  readonly #context: SendContext;
  #next: Uint8Array | undefined;
  #newest: Begun | undefined;
  #kept: Begun | undefined;
  #sequence = 0;

  constructor(slot: number, context: SendContext) {
    this.#slot = slot;
    this.#context = context;
  }

  /** The last value has not arrived. */
  get isDelivering(): boolean {
    return this.#next !== undefined || this.#newest !== undefined;
  }

  get canSend(): boolean {
    return this.#next !== undefined || this.#unfinished !== undefined || Boolean(this.#kept?.lost.size);
  }

  /** `bytes` must not be empty, and must never change. */
  write(bytes: Uint8Array): void {
    this.#next = bytes;
    if (this.#context.isStalled) this.dropStale();
    this.#context.wake(this);
  }

  /** Gives up all but the last value, so that a stall ends with the present. */
  dropStale(): void {
    if (this.#next) this.#newest = undefined;
    this.#keep(this.#newest);
  }

  writeFrame(writer: PacketWriter): SentFrame {
    const repaired = this.#kept?.lost.size ? this.#kept : undefined;
    const value = repaired ?? this.#unfinished ?? this.#begin();
    const { sequence, bytes, lost } = value;
    const offset = repaired?.lost.bounds[0] ?? value.sent;
    const end = Math.min(repaired?.lost.bounds[1] ?? bytes.length, offset + writer.room - PART_HEADER_EXTRA);
    if (repaired) lost.removeBelow(end);
    else value.sent = end;
    const header = {
      slot: this.#slot,
      sequence,
      kept: this.#kept?.sequence ?? sequence,
      size: bytes.length,
      offset,
    };
    writer.part(header, end - offset === bytes.length ? bytes : bytes.subarray(offset, end));
    return {
      onAcked: () => this.#onAcked(value, offset, end),
      onLost: () => this.#onLost(value, offset, end),
    };
  }

  get #unfinished(): Begun | undefined {
    const newest = this.#newest;
    return newest && newest.sent < newest.bytes.length ? newest : undefined;
  }

  #begin(): Begun {
    const bytes = this.#next ?? new Uint8Array();
    this.#next = undefined;
    this.#newest = {
      sequence: this.#sequence++,
      bytes,
      acked: new RangeSet(),
      lost: new RangeSet(),
      sent: 0,
    };
    this.#kept ??= this.#newest;
    return this.#newest;
  }

  #keep(value: Begun | undefined): void {
    this.#kept = value;
    if (value?.lost.size) this.#context.wake(this);
  }

  #onAcked(value: Begun, start: number, end: number): void {
    this.#context.progress++;
    value.acked.add(start, end);
    if (value.acked.prefix < value.bytes.length) return;
    if (value === this.#newest) this.#newest = undefined;
    if (value.sequence >= (this.#kept?.sequence ?? 0)) this.#keep(this.#newest);
  }

  #onLost(value: Begun, start: number, end: number): void {
    if (value !== this.#kept && value !== this.#newest) return;
    value.lost.add(Math.max(start, value.acked.prefix), end);
    this.#context.wake(this);
  }
}
