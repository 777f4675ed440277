// What the other scripts share. It uses nothing but Node, because it runs before any install.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** True when the command succeeds. Its output goes to stderr, so that stdout stays the product's. */
export function succeeds(command, args, options = {}) {
  return spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options }).status === 0;
}

export function run(command, args, options) {
  if (succeeds(command, args, options)) return;
  console.error(`Failed: ${command} ${args.join(' ')}`);
  process.exit(1);
}

/** The arguments with which Node runs a script of an installed package. */
export function tool(script, ...args) {
  return [join(root, 'node_modules', script), ...args];
}

export function installDependencies() {
  const installed = join(root, 'node_modules/.package-lock.json');
  const wanted = join(root, 'package-lock.json');
  // npm writes its own record just before the lock file.
  if (existsSync(installed) && statSync(installed).mtimeMs + 5000 > statSync(wanted).mtimeMs) return;
  console.error('Installing the npm dependencies.');
  run('npm', ['ci', '--include=dev', '--ignore-scripts'], { shell: process.platform === 'win32' });
}
