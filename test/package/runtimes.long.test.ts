// needs: namespaces
// The README's table of what runs where, with the package as users install it.
import { mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { programsIn } from '../support/docs.ts';
import { scratchFolder } from '../support/edge.ts';
import { finish, ROOT } from '../support/processes.ts';
import { run } from './installing.ts';

const folder = scratchFolder();
const app = folder.file('app');
const RUNTIMES = { node: 'node', bun: 'node_modules/.bin/bun', deno: 'node_modules/.bin/deno run -A' };
const env = { ...process.env, NO_COLOR: '1', DENO_NO_UPDATE_CHECK: '1', DENO_DIR: folder.file('deno') };
const PROGRAMS = ['README.md', 'docs/channels.md', 'docs/guide.md'].flatMap((page) => programsIn(page));

beforeAll(async () => {
  mkdirSync(app);
  writeFileSync(`${app}/package.json`, '{ "type": "module" }');
  for (const [i, code] of PROGRAMS.entries()) writeFileSync(`${app}/program-${i}.js`, code);
  await run(`npm pack --ignore-scripts --pack-destination ${app}`);
  await run('npm install --prefer-offline --no-audit --no-fund ./*.tgz bun@1.5 deno@2.9 esbuild@0.28', app);
}, 400_000);
afterAll(folder.remove);

/** Runs a shell line beside an edge in `runtime`, on a network that nothing can leave, and gives its output. */
async function besideEdge(line, runtime = 'node') {
  const edge = `${RUNTIMES[runtime]} node_modules/icefloe/dist/cli/main.js edge`;
  // The edge ends with the namespace.
  const script = `{ ${edge} 2>&1 & } | { grep -m1 Listening >&2 && ${line}; echo "status $?"; }`;
  const { stdout, stderr } = await finish(`${ROOT}test/lab/isolate`, ['sh', '-c', script], { cwd: app, env });
  expect(stdout, stderr).toMatch(/status 0\n$/);
  return stdout;
}

test.each(['bun', 'deno'])("%s runs the manual's programs", async (runtime) => {
  const output = await besideEdge(
    PROGRAMS.map((_, i) => `${RUNTIMES[runtime]} program-${i}.js`).join(' && '),
  );
  for (const [, line] of PROGRAMS.join().matchAll(/\/\/ prints: (.*)/g))
    expect(output.replace(/\s+/g, ' ')).toContain(line);
});

test.each(['bun', 'deno'])(
  "an edge in %s serves the README's example, and passes the doctor",
  async (runtime) => {
    const output = await besideEdge(
      'node program-0.js && node_modules/.bin/icefloe doctor http://localhost:3478',
      runtime,
    );
    expect(output).toMatch(/Ada says hello.*Healthy/s);
  },
);

test.each([
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
])(
  "esbuild bundles the README's example for Node as %s, to run with no node_modules",
  async (format, extension) => {
    const imports = ['node', 'stun', 'turn'].map(
      (name) => `import * as ${name} from 'icefloe/${name}'; globalThis.${name} = ${name};`,
    );
    // CommonJS has no await at the top level.
    const [first, ...rest] = PROGRAMS[0].split('\n');
    const example = format === 'esm' ? PROGRAMS[0] : `${first}\n(async () => {${rest.join('\n')}})();`;
    writeFileSync(`${app}/${format}.js`, [...imports, example].join('\n'));
    const bundle = folder.file(`bundle.${extension}`);
    await run(
      `node_modules/.bin/esbuild ${format}.js --bundle --platform=node --format=${format} --outfile=${bundle}`,
      app,
    );
    expect(await besideEdge(`node ${bundle}`)).toContain('Ada says hello');
  },
);

test('an edge without its page starts in a CommonJS bundle', async () => {
  const start = `import { startEdge } from 'icefloe/edge';
    startEdge({ port: 0, hidePage: true }).then(async (edge) => {
      for (const path of ['/ice-servers', '/icefloe.js']) console.log((await fetch(edge.url + path)).status);
      await edge.close();
    });`;
  writeFileSync(`${app}/edge.js`, start);
  const bundle = folder.file('edge.cjs');
  await run(`node_modules/.bin/esbuild edge.js --bundle --platform=node --outfile=${bundle}`, app);
  expect(await run(`node ${bundle}`)).toBe('200\n404\n');
});
