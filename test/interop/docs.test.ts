import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readSettings } from '../../edge/settings/read.ts';
import { keyOf } from '../../edge/settings/setting.ts';
import { fromFile } from '../../edge/settings/sources.ts';
import { SETTINGS } from '../../edge/settings/table.ts';
import { PAGES, programsIn, textOf } from '../support/docs.ts';
import { runEdge, scratchFolder } from '../support/edge.ts';
import { finish, ROOT } from '../support/processes.ts';

let edge;
beforeAll(async () => {
  edge = await runEdge('--port 3478');
});
afterAll(() => edge.stop());

const programs = PAGES.flatMap((page) => programsIn(page).map((code, index) => [page, index + 1, code]));

test.each(programs)('%s: program %i runs to its end', async (_page, _number, code) => {
  const { stdout, ...rest } = await finish(process.execPath, ['--input-type=module', '-e', code]);
  expect(rest).toEqual({ code: 0, stderr: '' });
  for (const [, line] of code.matchAll(/\/\/ prints: (.*)/g)) expect(stdout).toContain(line);
});

test('the settings file of the manual is read', () => {
  const folder = scratchFolder();
  writeFileSync(folder.file('edge.toml'), programsIn('docs/edge.md', 'toml')[0].replace('""', '"filled in"'));
  expect(readSettings(fromFile(folder.file('edge.toml'))).port).toEqual([3478, 443]);
  folder.remove();
});

test('every setting is in the manual', () => {
  expect(
    Object.keys(SETTINGS)
      .map(keyOf)
      .filter((key) => !textOf('docs/edge.md').includes(`\`${key}\``)),
  ).toEqual([]);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const targets = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});
