import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Marked } from 'marked';
import { gfmHeadingId } from 'marked-gfm-heading-id';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readSettings } from '../../edge/settings/read.ts';
import { keyOf } from '../../edge/settings/setting.ts';
import { fromFile } from '../../edge/settings/sources.ts';
import { SETTINGS } from '../../edge/settings/table.ts';
import { PAGES, programsIn, textOf } from '../support/docs.ts';
import { runEdge, scratchFolder } from '../support/edge.ts';
import { ask } from '../support/local-edge.ts';
import { finish, ROOT } from '../support/processes.ts';

let edge;
beforeAll(async () => {
  edge = await runEdge('--port 3478');
});
afterAll(() => edge.stop());

const programs = PAGES.flatMap((page) => programsIn(page).map((code, index) => [page, index + 1, code]));

test.each(programs)('%s: program %i runs to its end', async (_page, _number, code) => {
  const { stdout, ...rest } = await finish(process.execPath, ['--input-type=module', '-e', code]);
  expect(rest).toEqual({ code: 0, stderr: '' });
  for (const [, line] of code.matchAll(/\/\/ prints: (.*)/g)) expect(stdout).toContain(line);
});

test('the settings file of the manual is read', () => {
  const folder = scratchFolder();
  writeFileSync(folder.file('edge.toml'), programsIn('docs/edge.md', 'toml')[0].replace('""', '"filled in"'));
  expect(readSettings(fromFile(folder.file('edge.toml'))).port).toEqual([3478, 443]);
  folder.remove();
});

test('every setting is in the manual', () => {
  expect(
    Object.keys(SETTINGS)
      .map(keyOf)
      .filter((key) => !textOf('docs/edge.md').includes(`\`${key}\``)),
  ).toEqual([]);
});

test.each(PAGES)('the links of %s lead to a file, and to a heading in it', (page) => {
  const isBroken = (link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return (
      !existsSync(join(ROOT, target)) ||
      (anchor && !new Marked(gfmHeadingId()).parse(textOf(target)).includes(` id="${anchor}"`))
    );
  };
  const links = [...textOf(page).matchAll(/\]\((?!https?:)([^)]+)/g)].map(([, link]) => link);
  expect(links.filter(isBroken)).toEqual([]);
});

test('the edge serves every page of the manual, and all that they link to', async () => {
  const urls = new Set(PAGES.map((page) => `${edge.url}/manual/${page.replace(/md$/, 'html')}`));
  for (const url of urls) {
    const response = await fetch(url);
    expect([url, response.status]).toEqual([url, 200]);
    const html = url.endsWith('.html') ? await response.text() : '';
    for (const [, path] of html.matchAll(/ (?:href|src)="(?!https?:)([^"#]+)/g))
      urls.add(new URL(path, url).href);
  }
  expect(urls.size).toBeGreaterThan(PAGES.length);
});

test("the edge serves the package's own icefloe.js to any origin, compressed and cached", async () => {
  const url = `${edge.url}/icefloe.js`;
  const file = readFileSync(new URL(import.meta.resolve('icefloe/icefloe.js')), 'utf8');
  const plain = await ask(url, { origin: 'https://elsewhere.example' });
  expect([plain.headers['access-control-allow-origin'], plain.headers['content-type']]).toEqual([
    '*',
    'text/javascript; charset=utf-8',
  ]);
  expect(plain.headers['content-encoding']).toBeUndefined();
  expect((await ask(url, { 'if-none-match': plain.headers.etag })).status).toBe(304);
  const compressed = await fetch(url);
  expect([compressed.headers.get('content-encoding'), (await compressed.text()) === file]).toEqual([
    'gzip',
    true,
  ]);
  expect(Object.keys(await import('icefloe/icefloe.js')).sort()).toEqual(
    Object.keys(await import('icefloe')).sort(),
  );
});
