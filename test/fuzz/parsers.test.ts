import { expect, test } from 'vitest';
import { IcefloeError } from '../../src/entries/index.ts';
import { INPUTS, liveHeap, mutate, seeded } from './mutate.ts';
import { TARGETS } from './targets.ts';

test.each(Object.keys(TARGETS))('%s, mutated, are read or refused', async (name) => {
  const [samples, read] = TARGETS[name];
  for (const sample of samples) expect(await read(Buffer.from(sample))).toBeDefined();
  const [random, before] = [seeded(), liveHeap()];
  for (let i = 0; i < INPUTS; i++) {
    const input = mutate(random, samples);
    try {
      await read(input);
    } catch (cause) {
      if (!(cause instanceof IcefloeError))
        throw new Error(`The input was ${input.toString('hex')}`, { cause });
    }
  }
  expect(liveHeap() - before).toBeLessThan(16);
});
