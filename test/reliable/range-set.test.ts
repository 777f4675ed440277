import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangeSet } from '../../src/reliable/range-set.ts';

test('a range set holds what a plain set would, in the fewest ranges', () => {
  const step = fc.tuple(fc.integer({ min: 0, max: 9 }), fc.nat(40), fc.nat(6));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
      const ranges = new RangeSet();
      const plain = Array(50).fill(false);
      for (const [kind, start, length] of steps) {
        if (kind === 0) ranges.removeBelow(start);
        else ranges.add(start, start + length);
        plain.fill(kind !== 0, kind === 0 ? 0 : start, kind === 0 ? start : start + length);
      }
      expect(plain.map((_, value) => ranges.has(value))).toEqual(plain);
      expect(ranges.size).toBe(plain.filter((has, at) => has && !plain[at - 1]).length);
      expect([ranges.prefix, ranges.end]).toEqual([plain.indexOf(false), plain.lastIndexOf(true) + 1]);
    }),
    { seed: 1, numRuns: 500 },
  );
});
