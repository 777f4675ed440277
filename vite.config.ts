import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vite';

// The page imports `icefloe` as any application does, which resolves to the built package in dist/.
export default defineConfig({
  root: fileURLToPath(new URL('web', import.meta.url)),
  base: './',
  build: { outDir: '../dist/web', emptyOutDir: true },
});
