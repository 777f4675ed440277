import { expect, test } from 'vitest';
import { finish } from '../support/processes.ts';

// A seed that fails is repeated, with its story, by: npm run sweep -- NAME --from SEED --seeds 1
test.each([
  ['agents', 200],
  ['rooms', 100],
  ['invites', 100],
])('the sweep of %s passes %i seeds', { timeout: 400_000 }, async (name, seeds) => {
  const { stdout, stderr } = await finish(process.execPath, [
    'scripts/sweep.js',
    name,
    '--seeds',
    String(seeds),
  ]);
  expect(stdout + stderr).toBe(`${seeds} of ${seeds} seeds passed.\n`);
});
