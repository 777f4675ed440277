// The receiving side of a slot. It gives out whole values, and never an older one after a newer one.
import { Assembler } from './assembler.ts';
import type { PartFrame } from './frames.ts';
import { violation } from './limits.ts';
import type { Meter } from './meter.ts';

/** The one that the sender repairs, the newest, and two that reordering may yet complete. */
const MAX_INCOMPLETE = 4;
/** In one value. More than its packets can make, however they are lost. */
const MAX_GAPS = 1024;

export class SlotReceiver {
  readonly #meter: Meter | undefined;
  /** By sequence number. Most slots never have one. */
  #incomplete: Map<number, { readonly size: number; readonly assembler: Assembler }> | undefined;
  #delivered = -1;
  #kept = 0;

  constructor(meter: Meter | undefined) {
    this.#meter = meter;
  }

  /** Gives the value that the frame completes, which may share memory with it. */
  receive({ sequence, kept, size, offset, data }: PartFrame): Uint8Array | undefined {
    if (offset + data.length > size) throw violation('a malformed current value');
    this.#kept = Math.max(this.#kept, kept);
    if (sequence <= this.#delivered) return undefined;
    if (data.length === size) return this.#deliver(sequence, data);
    this.#incomplete ??= new Map();
    const value = this.#incomplete.get(sequence) ?? { size, assembler: new Assembler(this.#meter) };
    const { assembler } = value;
    if (size !== value.size || assembler.received.size > MAX_GAPS)
      throw violation('a malformed current value');
    this.#incomplete.set(sequence, value);
    assembler.insert(offset, data);
    if (assembler.available === size) {
      const whole = new Uint8Array(size);
      assembler.take(whole);
      return this.#deliver(sequence, whole);
    }
    if (this.#incomplete.size > MAX_INCOMPLETE)
      this.#drop(Math.min(...[...this.#incomplete.keys()].filter((each) => each !== this.#kept)));
    return undefined;
  }

  #deliver(sequence: number, whole: Uint8Array): Uint8Array {
    this.#delivered = sequence;
    if (this.#incomplete) for (const each of this.#incomplete.keys()) if (each <= sequence) this.#drop(each);
    return whole;
  }

  #drop(sequence: number): void {
    this.#incomplete?.get(sequence)?.assembler.discard();
    this.#incomplete?.delete(sequence);
  }
}
