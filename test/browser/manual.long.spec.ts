// The manual, as the edge serves it.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import AxeBuilder from '@axe-core/playwright';
import { drawChart } from '../../bench/chart.js';
import { PAGES } from '../support/docs.ts';
import { ROOT } from '../support/processes.ts';
import { boxesOf, visit } from './demo.ts';
import { test as base, expect } from './fixtures.ts';

const PHONE = { width: 375, height: 740 };

const test = base.extend({
  async edge({ edgeWith }, use) {
    await use((await edgeWith()).url);
  },

  /** The same edge under a path prefix, behind a proxy that does not rewrite `Location`. */
  async proxied({ edge }, use) {
    const prefix = '/apps/ice';
    const proxy = createServer(({ url, headers }, response) => {
      if (!url.startsWith(`${prefix}/`)) return void response.writeHead(404).end();
      request(edge + url.slice(prefix.length), { headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      )
        .on('error', () => response.destroy())
        .end();
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    await use(`http://127.0.0.1:${proxy.address().port}${prefix}`);
    proxy.close().closeAllConnections();
  },
});

test('a folder of the manual leads to the nearest overview, also under a path prefix', async ({
  page,
  edge,
  proxied,
}) => {
  for (const root of [edge, proxied]) {
    for (const [path, target] of [
      ['manual', 'README.html'],
      ['manual/', 'README.html'],
      ['manual/index.html', 'README.html'],
      ['manual/#install', 'README.html#install'],
      ['manual/docs', 'README.html'],
      ['manual/docs/', 'README.html'],
      ['manual/examples', 'examples/README.html'],
      ['manual/examples/editor/', 'examples/README.html'],
    ]) {
      const { troubles } = await visit(page, `${root}/${path}`);
      expect(page.url()).toBe(`${root}/manual/${target}`);
      await expect(page.locator('body')).toHaveCSS('font-family', /Geist/);
      await page.getByRole('navigation').getByRole('link', { name: 'Guide' }).click();
      await expect(page).toHaveURL(`${root}/manual/docs/guide.html`);
      await expect(page).toHaveTitle('Guide');
      expect(troubles).toEqual([]);
    }
    for (const path of ['manual/missing/', 'manual/doc', 'manual/docs/missing.html', 'manuals', 'assets/'])
      expect([path, (await page.request.get(`${root}/${path}`)).status()]).toEqual([path, 404]);
  }
});

test.describe('on a phone', () => {
  test.use({ viewport: PHONE });

  test('a diagram keeps its lines, and the keyboard scrolls it', async ({ page, edge }) => {
    await page.goto(`${edge}/manual/docs/architecture.html`);
    for (const words of ['any peer', 'JoinedRoom', 'their goodbye']) {
      const diagram = page.locator('.block', { hasText: words });
      const drawnLines = await diagram.evaluate((block) => {
        const range = new Range();
        range.selectNodeContents(block.querySelector('code').firstChild);
        return new Set([...range.getClientRects()].map(({ y }) => y)).size;
      });
      expect(drawnLines).toBe((await diagram.textContent()).trimEnd().split('\n').length);
      await diagram.press('ArrowRight');
      await expect.poll(() => diagram.evaluate(({ scrollLeft }) => scrollLeft)).toBeGreaterThan(0);
    }
  });

  test('no page scrolls sideways, and the keyboard reaches every block that does', async ({ page, edge }) => {
    for (const name of PAGES) {
      await page.goto(`${edge}/manual/${name.replace(/md$/, 'html')}`);
      const { violations } = await new AxeBuilder({ page })
        .withRules('scrollable-region-focusable')
        .analyze();
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      expect({ name, width, violations }).toEqual({ name, width: PHONE.width, violations: [] });
    }
  });

  for (const colorScheme of ['light', 'dark']) {
    test(`the chart can be read, ${colorScheme}`, async ({ page, edge }) => {
      await page.emulateMedia({ colorScheme });
      await page.goto(`${edge}/manual/docs/performance.html`);
      const { width } = await page.locator('main img').boundingBox();
      const surface = await page.locator('body').evaluate((body) => getComputedStyle(body).backgroundColor);

      const row = {
        what: 'CPU per packet',
        unit: 'µs',
        ours: [1],
        theirs: [2],
        against: 'coturn',
        atMost: 1,
      };
      for (const chart of [readFileSync(`${ROOT}docs/performance.svg`, 'utf8'), drawChart([row])]) {
        // The inside of an image cannot be measured, so the chart is put into a page at the same width.
        await page.goto('about:blank');
        await page.setContent(`<style>body { margin: 0 } svg { width: ${width}px }</style>${chart}`);
        await expect(page.locator('rect').first()).toHaveCSS('fill', surface);
        const labels = page.locator('text');
        expect(Math.max(...(await boxesOf(labels)).map(({ right }) => right))).toBeLessThanOrEqual(width);
        const sizes = await labels.evaluateAll((all) =>
          all.map((label) => Number.parseFloat(getComputedStyle(label).fontSize) * label.getScreenCTM().a),
        );
        expect(Math.min(...sizes)).toBeGreaterThanOrEqual(12);
      }
    });
  }
});
