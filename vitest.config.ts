import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const platform = fileURLToPath(new URL('src/platform/node/default.ts', import.meta.url));

// Time limits only catch a hang. Tests of timing run on the simulator's clock.
export default defineConfig({
  resolve: { alias: { '#platform': platform } },
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/{interop,released}/**'] },
      },
      { extends: true, test: { name: 'interop', include: ['test/interop/**/*.test.ts'] } },
      { extends: true, test: { name: 'released', include: ['test/released/**/*.test.ts'] } },
    ],
  },
});
