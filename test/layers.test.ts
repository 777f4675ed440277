// Runs the linter, with the project's settings, on small files that keep or break the order of imports.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { expect, test } from 'vitest';
import { folderForTest } from './support/cleanup.ts';
import { textOf } from './support/docs.ts';
import { finish, ROOT } from './support/processes.ts';

/** From the table in the manual, so that the two cannot drift apart. */
const LAYERS = [
  ...textOf('docs/architecture.md')
    .split('## Layers')[1]
    .split('\n#')[0]
    .matchAll(/^\| `([\w/]+)`/gm),
].map(([, folder]) => folder);

/** The paths of those of `files` that the linter faults with `rule`. */
async function faulted(rule, files) {
  const folder = folderForTest();
  const { vcs: _, ...settings } = JSON.parse(readFileSync(`${ROOT}biome.json`, 'utf8'));
  const all = [...files, { path: 'biome.json', text: JSON.stringify(settings) }];
  for (const { path, text } of all) {
    mkdirSync(dirname(folder.file(path)), { recursive: true });
    writeFileSync(folder.file(path), text);
  }
  const biome = [
    `${ROOT}node_modules/@biomejs/biome/bin/biome`,
    'lint',
    '--reporter=github',
    '--max-diagnostics=none',
  ];
  const { stdout } = await finish(process.execPath, biome, { cwd: folder.path });
  const reports = [...stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=([^,]+)`, 'gm'))];
  return files
    .map(({ path }) => path)
    .filter((path) => reports.some(([, file]) => `/${file}`.endsWith(`/${path}`)));
}

/** An import that is there at run time: by name, for its effects alone, or lazily. */
const VALUE_IMPORT = /(?:^(?:import|export) (?!type )[^;=]*?from |^import |\bimport\(\s*)'(\.[^']+)'/gm;

const isInSession = (layer) => layer.startsWith('src/session/');
const pathsOf = (files) => files.map(({ path }) => path);

test('every folder of the engine is a layer', () => {
  const inside = (folder) => readdirSync(ROOT + folder).map((name) => `${folder}/${name}`);
  const folders = inside('src').flatMap((folder) => (folder === 'src/session' ? inside(folder) : folder));
  expect([...folders, 'edge', 'cli', 'web'].sort()).toEqual(LAYERS.toSorted());
});

test.each([
  ['a value', (from) => `export { a } from '${from}';`],
  ['a type', (from) => `import type { A } from '${from}';\nexport type B = A;`],
  ['a lazy module', (from) => `export const a = import('${from}');`],
])('%s may come from a layer above and from none below, and the page takes none', async (_what, importOf) => {
  const files = LAYERS.flatMap((layer, own) =>
    LAYERS.filter((other) => other !== layer && !(isInSession(layer) && isInSession(other))).map((other) => ({
      path: `${layer}/from-${other.replaceAll('/', '-')}.ts`,
      text: importOf(`${posix.relative(layer, other)}/a.ts`),
      wrong: LAYERS.indexOf(other) > own || layer === 'web',
    })),
  );
  expect(await faulted('noRestrictedImports', files)).toEqual(pathsOf(files.filter(({ wrong }) => wrong)));
});

test('inside the session, only a type may come from a layer below', () => {
  const imports = LAYERS.filter(isInSession).flatMap((layer) =>
    readdirSync(ROOT + layer, { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .flatMap((name) =>
        [...textOf(`${layer}/${name}`).matchAll(VALUE_IMPORT)].map(([, from]) => ({
          layer,
          name,
          from: posix.join(layer, posix.dirname(name), from),
        })),
      ),
  );
  const placeOf = (path) => LAYERS.findIndex((layer) => path.startsWith(`${layer}/`));
  expect(imports.filter(({ from }) => isInSession(from)).length).toBeGreaterThan(50);
  expect(imports.filter(({ layer, from }) => placeOf(from) > LAYERS.indexOf(layer))).toEqual([]);
});

test('only Node’s platform, the edge and the commands import Node', async () => {
  const files = [...LAYERS, 'src/platform/node'].flatMap((layer) =>
    ['node:net', 'node:fs/promises', 'ws'].map((name, at) => ({
      path: `${layer}/node-${at}.ts`,
      text: `export { a } from '${name}';`,
    })),
  );
  expect(await faulted('noRestrictedImports', files)).toEqual(
    pathsOf(files).filter((path) => !/^(src\/platform\/node|edge|cli)\//.test(path)),
  );
});

test('in the engine, only the platforms touch timers, sockets and randomness', async () => {
  const files = LAYERS.filter((layer) => layer.startsWith('src/')).flatMap((layer) =>
    ['setTimeout', 'WebSocket', 'RTCPeerConnection', 'crypto'].map((name) => ({
      path: `${layer}/${name}.ts`,
      text: `export const a = ${name};`,
    })),
  );
  expect(await faulted('noRestrictedGlobals', files)).toEqual(
    pathsOf(files).filter((path) => !path.startsWith('src/platform/')),
  );
});

test('two files may not import each other, not even for types', async () => {
  const files = [
    { path: 'edge/a.ts', text: "import type { B } from './b.ts';\nexport type A = B[];" },
    { path: 'edge/b.ts', text: "import type { A } from './a.ts';\nexport type B = A[];" },
  ];
  expect(await faulted('noImportCycles', files)).toEqual(pathsOf(files));
});
