// Makes the parts of dist/ that are bundles, from the modules that the compiler has put there.
import { builtinModules } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, esmExternalRequirePlugin } from 'vite';
import { root } from './setup.js';

const bundle = (config) => build({ root, configFile: false, logLevel: 'warn', ...config });

// The demo imports `icefloe` as any application does, which resolves to the built package.
const input = ['index.html', 'manual.html'].map((page) => join(root, 'web', page));
await bundle({
  root: join(root, 'web'),
  base: './',
  build: { outDir: '../dist/web', emptyOutDir: true, rolldownOptions: { input } },
});

// Each entry for pages as one file, for those without a bundler. Vite's library mode would not minify it fully.
for (const [entry, file] of Object.entries({ index: 'icefloe.js', media: 'icefloe-media.js' })) {
  await bundle({
    build: {
      emptyOutDir: false,
      // Only the first has other people's code in it.
      license: entry === 'index' && { fileName: `${file}.licenses.md` },
      rolldownOptions: {
        input: `dist/src/entries/${entry}.js`,
        preserveEntrySignatures: 'strict',
        output: { entryFileNames: file, codeSplitting: false, comments: { legal: true } },
      },
    },
  });
}

// These two packages are CommonJS. In an ES module that esbuild makes for Node, their `require` of a built-in module
// throws. So the condition "module" in package.json, which only bundlers use, leads to copies that use `import`.
const COMMON_JS = ['ws', 'multicast-dns'];
await bundle({
  ssr: { noExternal: true },
  // The optional addons of `ws` cannot be bundled.
  define: { 'process.env.WS_NO_BUFFER_UTIL': 'true', 'process.env.WS_NO_UTF_8_VALIDATE': 'true' },
  plugins: [esmExternalRequirePlugin({ external: builtinModules })],
  build: {
    ssr: true,
    outDir: 'dist/for-bundlers',
    license: { fileName: 'licenses.md' },
    rolldownOptions: {
      platform: 'neutral',
      input: Object.fromEntries(COMMON_JS.map((name) => [name, fileURLToPath(import.meta.resolve(name))])),
      output: { chunkFileNames: '[name].js' },
    },
  },
});
