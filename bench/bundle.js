// What an import of icefloe adds to a page.
import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { root } from '../scripts/setup.js';

/** In bytes, minified and gzipped. */
export const BUNDLE_BUDGETS = { join: 45_000, IceAgent: 25_000 };

/** Bundles a page that imports one name from the built package, which it leaves in a global of that name. */
export async function bundleOf(name) {
  const input = `${root}bench/page-with-${name}.js`;
  const page = {
    name: 'page',
    resolveId: (id) => (id === input ? id : undefined),
    load: (id) =>
      id === input ? `import { ${name} } from 'icefloe'; globalThis.${name} = ${name};` : undefined,
  };
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'silent',
    plugins: [page],
    build: { write: false, rolldownOptions: { input } },
  });
  const code = output.map((chunk) => chunk.code).join('\n');
  const modules = output.flatMap((chunk) => Object.keys(chunk.modules));
  return { code, modules, size: gzipSync(code, { level: 9 }).length };
}
