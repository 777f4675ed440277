// Builds dist/ unless no source has changed since the last build.
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { canCompileAddon, compileAddon } from './addon.js';
import { installDependencies, root, run, tool } from './setup.js';

const SOURCES = [
  'src',
  'edge',
  'cli',
  'web',
  'native',
  'package-lock.json',
  'tsconfig.json',
  'scripts/bundle.js',
  'scripts/manual.js',
  'README.md',
  'docs',
  'examples',
  'deploy',
];
const stamp = join(root, 'node_modules/.icefloe-build');

function fingerprint() {
  const hash = createHash('sha256');
  for (const source of SOURCES.map((name) => join(root, name)).filter(existsSync)) {
    const names = statSync(source).isDirectory() ? readdirSync(source, { recursive: true }) : [''];
    for (const name of names) hash.update(`${name}:${statSync(join(source, name)).mtimeMs}\n`);
  }
  return hash.digest('hex');
}

installDependencies();
const withAddon = canCompileAddon();
const sources = `${fingerprint()} ${withAddon}`;
if (!existsSync(join(root, 'dist')) || !existsSync(stamp) || readFileSync(stamp, 'utf8') !== sources) {
  console.error('Building.');
  rmSync(stamp, { force: true });
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  run(process.execPath, tool('typescript/bin/tsc', '-p', 'tsconfig.build.json'));
  run(process.execPath, ['scripts/bundle.js']);
  run(process.execPath, ['scripts/manual.js']);
  if (process.platform === 'linux' && !(withAddon && compileAddon('dist/native/batch.node'))) {
    console.error('Left out the batch backend, which needs a C compiler. The edge will use node:dgram.');
  }
  chmodSync(join(root, 'dist/cli/main.js'), 0o755);
  writeFileSync(stamp, sources);
}
