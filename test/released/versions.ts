// The releases and the present code, each as the package that it builds to.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { commitsUnderTest, isBuilt, RELEASED_COMMITS, releaseFolder } from '../../scripts/releases.js';
import { stoppedAfterTest } from '../support/cleanup.ts';
import { runEdge } from '../support/edge.ts';
import { ROOT, start } from '../support/processes.ts';

function versionIn(folder, name) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const cli = join(folder, manifest.bin.icefloe);
  // Node's own loader, because Vitest's would give a release the present platform in place of its own.
  const require = createRequire(join(folder, 'package.json'));
  return {
    name,
    folder,
    cli,
    /** Such as `icefloe` and `icefloe/node`. */
    entries: Object.keys(manifest.exports)
      .filter((path) => manifest.exports[path].types)
      .map((path) => manifest.name + path.slice(1)),
    /** An entry by its name, or a built module by a path that begins with `./dist/`. */
    load: (specifier = 'icefloe') => require(specifier),
    /** Runs the `icefloe` command, until the test ends at the latest. */
    run: (args, options) => stoppedAfterTest(start(process.execPath, [cli, ...args], options)),
    edge: async (flags, options) => stoppedAfterTest(await runEdge(flags, { cli, ...options })),
  };
}

export const current = versionIn(ROOT, 'current');

export const RELEASES = commitsUnderTest().map((commit) => {
  if (!isBuilt(commit)) throw new Error(`The release ${commit} is not built. Run: npm test test/released`);
  return versionIn(releaseFolder(commit), commit.slice(0, 7));
});

/** Each release with the present code, in both orders. */
export const BOTH_WAYS = RELEASES.flatMap((release) => [
  [release, current],
  [current, release],
]);

/** Every version but the first release has channels, streams, metadata, identity and direct paths. */
export const hasChannels = ({ name }) => !RELEASED_COMMITS[0].startsWith(name);

/** What `version` makes of a source of settings. `source` is given the functions that make one. */
export function settingsOf(version, source) {
  const { readSettings, ...sources } = {
    ...version.load('./dist/edge/settings/read.js'),
    ...version.load('./dist/edge/settings/sources.js'),
  };
  return readSettings(source(sources));
}
