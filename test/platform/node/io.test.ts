// needs: cc
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { selectIo } from '../../../src/platform/node/io.ts';
import { finish, ROOT } from '../../support/processes.ts';

test('auto takes the batch backend where it was built', () => {
  expect(['auto', 'batch', 'dgram'].map((choice) => selectIo(choice).name)).toEqual([
    'batch',
    'batch',
    'dgram',
  ]);
});

test.each([
  ['missing', undefined, 'without a C compiler'],
  ['for another system', 'no shared object '.repeat(10), 'batch.node'],
])('with an addon that is %s, auto falls back and batch says why', async (_, addon, reason) => {
  const directory = mkdtempSync(join(tmpdir(), 'icefloe-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const name of ['package.json', 'dist/src'])
    cpSync(ROOT + name, join(directory, name), { recursive: true });
  mkdirSync(join(directory, 'dist/native'));
  if (addon) writeFileSync(join(directory, 'dist/native/batch.node'), addon);
  const program = `
    import { selectIo } from './dist/src/platform/node/io.js';
    console.log(JSON.stringify(selectIo('auto')));
    selectIo('batch');`;
  const { stdout, stderr } = await finish(process.execPath, ['--input-type=module', '-e', program], {
    cwd: directory,
  });
  expect(JSON.parse(stdout)).toMatchObject({
    name: 'dgram',
    fallbackReason: expect.stringContaining(reason),
  });
  expect(stderr).toMatch(
    new RegExp(`The batch backend is not available: .*${reason}.* Use "auto" or "dgram"`),
  );
});
