import { expect, test } from 'vitest';
import { Records } from '../../../../src/platform/node/batch/records.ts';

test('no address is mistaken for another, when there are more than the caches hold', () => {
  const records = new Records(2);
  const wrong = [];
  for (let i = 1; i < 40_000; i++) {
    // The two have the same bytes.
    const addresses = [`10.1.${i >> 8}.${i & 0xff}`, `a01:${i.toString(16)}::`];
    for (const address of addresses) {
      records.setEndpoint(1, { address, port: i });
      const read = records.endpoint(1);
      if (read.address !== address || read.port !== i) wrong.push(address);
    }
  }
  expect(wrong).toEqual([]);
});
