import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { finish, ROOT } from '../support/processes.ts';

const { name, exports, devDependencies } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
export const ENTRIES = Object.keys(exports)
  .filter((path) => exports[path].types)
  .map((path) => name + path.slice(1));

export async function run(line, cwd = ROOT) {
  const { code, stdout, stderr } = await finish('sh', ['-c', line], { cwd });
  expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** Makes a project in the new folder `app`, and checks that every entry loads and has types there. */
export async function installInto(app, source) {
  mkdirSync(app);
  writeFileSync(`${app}/package.json`, '{ "type": "module" }');
  await run(`npm install --prefer-offline --no-audit --no-fund ${source} yjs@${devDependencies.yjs}`, app);

  const imports = ENTRIES.map((entry, i) => `export * as entry${i} from '${entry}';`).join('\n');
  writeFileSync(`${app}/entries.js`, imports);
  writeFileSync(
    `${app}/entries.ts`,
    `${imports}\nimport { join } from 'icefloe';\n// @ts-expect-error\njoin(1);`,
  );
  const types = `--types node --typeRoots ${ROOT}node_modules/@types`;
  await run(
    `node entries.js && ${ROOT}node_modules/.bin/tsc --noEmit --strict --module nodenext ${types} entries.ts`,
    app,
  );
}
