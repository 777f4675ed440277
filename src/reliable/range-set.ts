/** A set of whole numbers, kept as ranges that include their start and not their end. */
export class RangeSet {
  /** The start and the end of each range, in ascending order. */
  readonly bounds: number[];

  constructor(bounds: number[] = []) {
    this.bounds = bounds;
  }

  /** The number of ranges. */
  get size(): number {
    return this.bounds.length / 2;
  }

  /** One more than the largest member, or 0. */
  get end(): number {
    return this.bounds.at(-1) ?? 0;
  }

  /** The first number from 0 on that is not a member. */
  get prefix(): number {
    return this.bounds[0] === 0 ? (this.bounds[1] ?? 0) : 0;
  }

  has(value: number): boolean {
    return this.#countUpTo(value) % 2 === 1;
  }

  add(start: number, end: number): void {
    const { bounds } = this;
    if (start >= end) return;
    if (start === bounds.at(-1)) {
      bounds[bounds.length - 1] = end;
      return;
    }
    // After an odd number of bounds we are inside a range, and that one grows.
    const [from, to] = [this.#countUpTo(start - 1), this.#countUpTo(end)];
    bounds.splice(from, to - from, ...(from % 2 ? [] : [start]), ...(to % 2 ? [] : [end]));
  }

  removeBelow(value: number): void {
    const count = this.#countUpTo(value);
    if (count % 2) this.bounds.splice(0, count, value);
    else if (count > 0) this.bounds.splice(0, count);
  }

  #countUpTo(value: number): number {
    let low = 0;
    for (let high = this.bounds.length; low < high; ) {
      const middle = (low + high) >> 1;
      if ((this.bounds[middle] ?? 0) <= value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
