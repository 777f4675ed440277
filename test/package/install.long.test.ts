// needs: namespaces, chromium, cc
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { programsIn } from '../support/docs.ts';
import { scratchFolder } from '../support/edge.ts';
import { finish, ROOT } from '../support/processes.ts';
import { ENTRIES, installInto, run } from './installing.ts';

const folder = scratchFolder();
const { name, version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
const TARBALL = folder.file(`${name}-${version}.tgz`);

beforeAll(() => run(`npm pack --pack-destination ${folder.path}`));
afterAll(folder.remove);

test('publint and attw are clean, and the report of the public API is up to date', async () => {
  expect(await run(`npx publint --strict ${TARBALL}`)).toContain('All good');
  await run(`npx attw --profile esm-only --no-definitely-typed ${TARBALL}`);
  await run('node scripts/api.js --check');
});

test('installed from a tarball, it builds its addon and runs', { timeout: 400_000 }, async () => {
  const app = folder.file('app');
  await installInto(app, TARBALL);
  cpSync(`${ROOT}examples`, `${app}/examples`, { recursive: true });
  writeFileSync(`${app}/readme.js`, programsIn('README.md')[0]);
  const output = await run(`${ROOT}test/lab/isolate node ${ROOT}test/package/drive.js`, app);
  expect(JSON.parse(output.trim().split('\n').at(-1))).toEqual({
    startUp: expect.stringContaining('batch I/O'),
    readme: expect.stringContaining('Ada says hello'),
    demo: 'Connected to 1 peer',
    built: 'The server says: HELLO',
    singlePort: 'The server says: HELLO',
    udpProgram: 'The program says: olleh',
    editor: Array(3).fill('ice 🧊floe'),
    videoCall: Array(2).fill('In the call: 2'),
    webRtc: Array(2).fill('The other tab says: hello'),
  });
});

test('in strict TypeScript, old and new, every error has its code and every message goes into a Blob', async () => {
  const app = folder.file('types');
  mkdirSync(app);
  writeFileSync(`${app}/package.json`, '{ "type": "module" }');
  const packages = `${TARBALL} typescript@5.4 @types/node@20.14`;
  await run(`npm install --prefer-offline --ignore-scripts --no-audit --no-fund ${packages}`, app);
  cpSync(`${ROOT}test/package/application.ts`, `${app}/application.ts`);
  writeFileSync(`${app}/entries.ts`, ENTRIES.map((entry) => `import '${entry}';`).join('\n'));
  const flags = '--noEmit --strict --target es2022 --module nodenext --types node application.ts entries.ts';
  const check = (tsc, more = '') => finish('sh', ['-c', `${tsc} ${flags} ${more}`], { cwd: app });
  const [old, current] = await Promise.all([
    check('node_modules/.bin/tsc'),
    check(`${ROOT}node_modules/.bin/tsc`, '--skipLibCheck'),
  ]);
  // The old compiler reads our declarations too. What it says of other packages' is not ours to mend.
  const errors = `${old.stdout}${current.stdout}`.match(/^(node_modules\/icefloe\/|\w+\.ts|error).*/gm);
  expect([errors, old.stderr, current.code]).toEqual([null, '', 0]);
});
