// The Inspect view, with direct paths and several peers.
import { readFileSync } from 'node:fs';
import { boxesOf, invite, press, show, visit, withCompanion } from './demo.ts';
import { expect, test } from './fixtures.ts';

const rowsOf = (page, table, heading) =>
  page.locator(`#${table} tbody`, { hasText: heading }).locator('tr:has(td)');
const openFile = (page, content) =>
  page
    .locator('#trace-file')
    .setInputFiles({ name: 'trace.json', mimeType: 'application/json', buffer: Buffer.from(content) });

async function expectDirect(page) {
  await expect(page.locator('#direct-paths')).toContainText('Data does not pass through the edge');
  await expect(rowsOf(page, 'pairs', 'Direct path').first()).toContainText(/Echo.*selected/);
  await expect(rowsOf(page, 'pairs', 'Through the edge')).toHaveText([/relay.*Echo.*standing by/]);
  await expect(rowsOf(page, 'candidates', 'Direct path').first()).toContainText('Youfor Echo');
  await page.getByRole('option', { name: 'Decision about Echo: Moved to the direct path' }).click();
  await expect(page.locator('#details')).toContainText('The data channel saves a relay.');
}

test('a direct path shows its own pair and the decision for it, live and from a file', async ({
  page,
  edgeWith,
}) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await withCompanion(page);
  await show(page, 'Inspect');
  await expectDirect(page);
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Save trace')]);
  const saved = readFileSync(await download.path(), 'utf8');
  await page.reload();
  await openFile(page, saved);
  await expectDirect(page);

  await openFile(page, saved.slice(0, 5000));
  await expect(page.locator('#trace-error')).toContainText('“trace.json” is damaged');
  await press(page, 'Dismiss');
  await expect(page.locator('#trace-error')).toBeHidden();

  const end = { type: 'relay', address: '192.0.2.1:5000' };
  const pairs = [{ local: end, remote: end, state: 'succeeded', selected: true, roundTripTime: 2 }];
  await openFile(
    page,
    JSON.stringify({ format: 'icefloe-trace', version: 1, candidates: [], pairs, messages: [] }),
  );
  await expect(page.locator('#trace-source')).toContainText('does not record whether a direct path');
  await expect(page.locator('#pairs')).toContainText(/192.0.2.1:5000.*selected/);
  expect(troubles).toEqual([]);
});

test('a direct path that fails shows what the browser has tried', async ({ page, open, edgeWith }) => {
  // Each side is given a port on which nothing listens.
  const mislead = () => {
    const { addIceCandidate } = RTCPeerConnection.prototype;
    RTCPeerConnection.prototype.addIceCandidate = function (init) {
      return addIceCandidate.call(this, {
        ...init,
        candidate: init.candidate.replace(/\S+ \d+ typ/, '198.51.100.2 1111 typ'),
      });
    };
  };
  await page.addInitScript(mislead);
  await page.goto(`${(await edgeWith()).url}/#room=r`);
  const other = await open({ url: 'about:blank', webRtc: true });
  await other.addInitScript(mislead);
  await other.goto(page.url());
  await show(page, 'Inspect');
  await expect(page.locator('#direct-paths')).toContainText(/No way through.*Data goes through the edge/);
  await expect(rowsOf(page, 'pairs', 'Direct path').first()).toContainText(
    /198.51.100.2:1111(checking|queued|failed|given up)/,
  );
  await expect(rowsOf(page, 'pairs', 'Through the edge')).toHaveText([/selected/]);
});

test('during a cut, it does not say that data goes through the edge', async ({ page, edgeWith }) => {
  await page.clock.install();
  await page.goto((await edgeWith()).url);
  await withCompanion(page);
  await show(page, 'Inspect');
  await expect(page.locator('#direct-paths')).toContainText('Data does not pass through the edge');
  // It refuses a time that has passed meanwhile.
  await expect(async () => page.clock.pauseAt((await page.evaluate(() => Date.now())) + 200)).toPass();
  // The page may take 2.1 s to show that the direct path is silent, and a cut lasts 2 s, so that path goes first.
  await page.locator('#block-udp').dispatchEvent('click');
  await page.clock.runFor(600);
  await page.locator('#cut').dispatchEvent('click');
  for (let step = 0; step < 9; step++) {
    await page.clock.runFor(200);
    expect(await page.textContent('#direct-paths')).not.toContain('goes through the edge');
  }
  await expect(page.locator('#status')).toHaveText('Cut off');
  await expect(page.locator('#direct-paths')).toContainText(/Not responding.*No message is getting through/);
});

for (const [size, viewport] of Object.entries({
  desktop: { width: 1280, height: 900 },
  phone: { width: 360, height: 740 },
})) {
  test(`on a ${size}, each row says whose it is, and a long name cuts off no address`, async ({
    page,
    open,
    edgeWith,
  }, { outputDir }) => {
    const names = ['Bob', 'W'.repeat(32), 'Cy'];
    await page.setViewportSize(viewport);
    await page.goto((await edgeWith()).url);
    for (const name of names) await invite(page, open, name, { webRtc: name !== 'Cy' });
    await page.screenshot({ path: `${outputDir}/connect.png`, fullPage: true });
    await show(page, 'Inspect');
    await expect(page.locator('#pairs .badge', { hasText: 'standing by' })).toHaveCount(2);
    const whose = new RegExp(names.join('|'));
    for (const text of await page.locator('#pairs tr:has(td)').allTextContents()) expect(text).toMatch(whose);
    for (const name of names)
      await expect(
        page.getByRole('option', { name: `Binding request. Sent to ${name}` }).first(),
      ).toContainText(name);
    await expect(page.getByRole('option', { name: /(to|from) a peer/ })).toHaveCount(0);
    await page.screenshot({ path: `${outputDir}/inspect.png`, fullPage: true });
    const addresses = page.locator('#inspect .table .mono');
    expect(
      await addresses.evaluateAll((all) => all.filter((each) => each.scrollWidth > each.clientWidth).length),
    ).toBe(0);
    expect(Math.max(...(await boxesOf(addresses)).map(({ right }) => right))).toBeLessThan(viewport.width);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(viewport.width);
  });
}
