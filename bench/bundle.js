// What an import of icefloe adds to a page.
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { root } from '../scripts/setup.js';

/** In bytes, minified and gzipped. */
export const BUNDLE_BUDGETS = { join: 45_000, IceAgent: 25_000 };

/** Bundles a page that imports some names from the built package, and leaves each in a global. */
export function bundleOf(...names) {
  return bundleIn(root, names);
}

/** The same for the package in `folder`. */
export async function bundleIn(folder, names) {
  const input = join(folder, 'bench/page.js');
  const page = {
    name: 'page',
    resolveId: (id) => (id === input ? id : undefined),
    load: (id) =>
      id === input
        ? `import { ${names} } from 'icefloe'; Object.assign(globalThis, { ${names} });`
        : undefined,
  };
  const { output } = await build({
    root: folder,
    configFile: false,
    logLevel: 'silent',
    plugins: [page],
    build: { write: false, rolldownOptions: { input } },
  });
  const code = output.map((chunk) => chunk.code).join('\n');
  const modules = output.flatMap((chunk) => Object.keys(chunk.modules));
  return { code, modules, size: gzipSync(code, { level: 9 }).length };
}
