import { expect, test } from 'vitest';
import { finish } from '../support/processes.ts';
import { sweepAgents } from './agents.ts';

// A sample, which keeps `npm test` short. `.ci/run` runs hundreds.
// A seed that fails is repeated, with its story, by: npm run sweep -- NAME --from SEED --seeds 1
test.each([
  ['agents', 12],
  ['rooms', 5],
  ['invites', 5],
  ['channels', 8],
  ['mixed', 4],
])('the sweep of %s passes %i seeds', async (name, seeds) => {
  const { stdout, stderr } = await finish(process.execPath, [
    'scripts/sweep.js',
    name,
    '--seeds',
    String(seeds),
  ]);
  expect(stdout + stderr).toBe(`${seeds} of ${seeds} seeds passed.\n`);
});

test("an agent completes though its relay dies between the peer's nomination and its own check", () =>
  sweepAgents(19_643));
