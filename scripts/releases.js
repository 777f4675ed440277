// The released commits, and their builds, which test/released runs beside the present code.
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, succeeds } from './setup.js';

/** Oldest first. The first one defines version 1 of every format. */
export const RELEASED_COMMITS = [
  'b20876c331a6f12574c3ffccda944fdf95a7e845',
  'd3d632f4985461e8a38f2e88d5f6c410feb51625',
];

/** A plain `npm test` has time for the newest alone. */
export function commitsUnderTest() {
  return process.env.TEST_RELEASES === 'newest' ? RELEASED_COMMITS.slice(-1) : RELEASED_COMMITS;
}

export function releaseFolder(commit) {
  return join(root, '.cache/released', commit);
}

/** A shallow clone lacks them, and so does a copy without its history. */
export function missingReleases() {
  return RELEASED_COMMITS.filter(
    (commit) => !succeeds('git', ['cat-file', '-e', `${commit}^{tree}`], { stdio: 'ignore' }),
  );
}

export function isBuilt(commit) {
  return existsSync(join(releaseFolder(commit), '.built'));
}

/** Each release is built once, by its own script and with the dependencies of its own lock file. */
export function buildReleases() {
  for (const commit of commitsUnderTest().filter((commit) => !isBuilt(commit))) {
    console.error(`Building the release ${commit}.`);
    const folder = releaseFolder(commit);
    const archive = join(folder, 'source.tar');
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    run('git', ['archive', '--output', archive, commit]);
    run('tar', ['-xf', archive, '-C', folder]);
    rmSync(archive);
    run(process.execPath, ['scripts/build.js'], { cwd: folder });
    writeFileSync(join(folder, '.built'), '');
  }
}
