// needs: git, cc
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/edge.ts';
import { ROOT } from '../support/processes.ts';
import { installInto, run } from './installing.ts';

// It installs the same files as the tarball, with which the examples run.
test('installed from git, it builds its addon and runs', { timeout: 400_000 }, async ({ onTestFinished }) => {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  const app = folder.file('app');
  await installInto(app, `git+file://${ROOT}`);
  const check = `const { startEdge } = await import('icefloe/edge'); await (await startEdge({ port: 0, io: 'batch' })).close();`;
  await run(`node --input-type=module -e "${check}" && npx --offline icefloe --help`, app);
  expect(existsSync(`${app}/node_modules/icefloe/dist/web/index.html`)).toBe(true);
});
