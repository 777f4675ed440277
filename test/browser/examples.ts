// The pages of examples/, built and served.
import { build, preview } from 'vite';
import { runEdge, scratchFolder } from '../support/edge.ts';
import { ROOT } from '../support/processes.ts';
import { test as base } from './fixtures.ts';

export const PAGES = ['', 'editor/', 'single-port/', 'udp-program/', 'video-call/', 'webrtc/'];

export const test = base.extend({
  /** The address of the examples, built for an edge on a free port. */
  examples: [
    async ({ browserName: _ }, use) => {
      const [edge, folder] = [await runEdge(), scratchFolder()];
      const root = `${ROOT}examples`;
      function transform(code, id) {
        if (!id.startsWith(root) || !id.endsWith('.js')) return;
        // Only the document shows that an edit has arrived while the textarea holds it back.
        const exposure = id.endsWith('editor/page.js') ? 'globalThis.doc = doc;' : '';
        return code.replaceAll('localhost:3478', `127.0.0.1:${edge.port}`) + exposure;
      }
      const input = PAGES.map((page) => `${root}/${page}index.html`);
      const config = {
        root,
        configFile: false,
        logLevel: 'error',
        plugins: [{ name: 'test', transform }],
        build: { outDir: folder.path, rolldownOptions: { input } },
        preview: { host: '127.0.0.1', port: 0 },
      };
      await build(config);
      const server = await preview(config);
      await use(server.resolvedUrls.local[0]);
      await Promise.all([server.close(), edge.stop()]);
      folder.remove();
    },
    { scope: 'worker' },
  ],
});
