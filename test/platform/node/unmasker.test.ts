import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Sender } from 'ws';
import { Unmasker } from '../../../src/platform/node/unmasker.ts';

/** As `ws` writes it. */
function frame(size, key) {
  const payload = Buffer.alloc(size, 'abcdefg');
  const generateMask = (mask) => mask.writeInt32BE(key);
  return Buffer.concat(
    Sender.frame(payload, { fin: true, opcode: 2, mask: true, generateMask, maskBuffer: Buffer.alloc(4) }),
  );
}

test('frames of any size, cut anywhere, become the same frames with a key of zero', () => {
  const size = fc.oneof(fc.nat(300), fc.constantFrom(0, 125, 126, 65_535, 65_536));
  const frames = fc.array(fc.tuple(size, fc.integer()), { maxLength: 5 });
  const steps = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });
  fc.assert(
    fc.property(frames, steps, (list, lengths) => {
      const stream = Buffer.concat(list.map(([length, key]) => frame(length, key)));
      const unmasker = new Unmasker();
      for (let at = 0, i = 0; at < stream.length; at += lengths[i++ % lengths.length]) {
        unmasker.push(stream.subarray(at, at + lengths[i % lengths.length]));
      }
      expect(stream.equals(Buffer.concat(list.map(([length]) => frame(length, 0))))).toBe(true);
    }),
    { seed: 1, numRuns: 300 },
  );
});
