import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { bundleOf } from '../../bench/bundle.js';

test("a page's bundle has no calls, no port mapping and no port guessing", async () => {
  const { modules } = await bundleOf('join', 'host', 'dial', 'IceAgent');
  expect(modules.filter((path) => path.endsWith('/ice/agent.js'))).toHaveLength(1);
  expect(
    modules.filter((path) => /\/(media|mapping|hard-nats)\/|\/(mapped|gateway|ipaddr)\.js$/.test(path)),
  ).toEqual([]);
});

test('icefloe/media, with all that it imports, is at most 4 KB gzipped', () => {
  const code = readFileSync(new URL(import.meta.resolve('icefloe/icefloe-media.js')), 'utf8');
  expect(code).not.toMatch(/\bimport\b/);
  expect(gzipSync(code, { level: 9 }).length).toBeLessThanOrEqual(4096);
});
