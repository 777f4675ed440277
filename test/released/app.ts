import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderForTest } from '../support/cleanup.ts';
import { pagesIn, programsIn } from '../support/docs.ts';

/** What a release's examples and manual tell their readers to install. */
const OTHER_PACKAGES = ['yjs', 'node-datachannel'];

/** The programs in the manual of a release, each with the name of a file for it. */
export function manualProgramsOf({ folder }) {
  return pagesIn(folder).flatMap((page) =>
    programsIn(page, 'js', folder).map((code, at) => ({
      name: `${page.replace(/^docs\/|\.md$/g, '').toLowerCase()}${at === 0 ? '' : `-${at + 1}`}.js`,
      code,
    })),
  );
}

/** A project that holds the examples and the manual's programs of `release`, and has `installed` as icefloe. */
export function appOf(release, installed) {
  const app = folderForTest();
  writeFileSync(app.file('package.json'), '{ "type": "module" }');
  mkdirSync(app.file('node_modules/.bin'), { recursive: true });
  symlinkSync(installed.folder, app.file('node_modules/icefloe'));
  symlinkSync(installed.cli, app.file('node_modules/.bin/icefloe'));
  for (const name of OTHER_PACKAGES) {
    const folder = join(release.folder, 'node_modules', name);
    if (existsSync(folder)) symlinkSync(folder, app.file(`node_modules/${name}`));
  }
  cpSync(join(release.folder, 'examples'), app.file('examples'), { recursive: true });
  for (const { name, code } of manualProgramsOf(release)) writeFileSync(app.file(name), code);
  return app;
}
