// Builds, provides the peers, and runs bench/main.js on a network that nothing can leave.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { readOptions } from '../bench/options.js';
import { providePeers } from './peers.js';
import { buildReleases } from './releases.js';
import { root, run, succeeds } from './setup.js';

const { suites } = readOptions();
if (process.platform !== 'linux') {
  console.error('The benchmark needs Linux, for network namespaces and for pinning programs to cores.');
  process.exit(1);
}
process.env.PATH += ':/usr/sbin:/sbin';
await import('./build.js');
const needs = [...new Set(['namespaces', ...suites.flatMap((suite) => suite.needs)])];
const missing = providePeers(needs);
if (missing.length > 0) {
  console.error(`The benchmark lacks: ${missing.join(', ')}. Install them, or name only other suites.`);
  process.exit(1);
}
mkdirSync(join(root, '.cache'), { recursive: true });
if (needs.includes('cc')) run('cc', ['-O2', '-o', '.cache/turnload', 'bench/turnload.c', '-lcrypto']);
if (needs.includes('releases')) buildReleases();
const command = [process.execPath, 'bench/main.js', ...process.argv.slice(2)];
process.exit(succeeds('test/lab/isolate', command, { stdio: 'inherit' }) ? 0 : 1);
