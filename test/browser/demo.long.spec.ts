// needs: firefox
import { readFileSync, writeFileSync } from 'node:fs';
import AxeBuilder from '@axe-core/playwright';
import { IN_LAB } from '../support/edge.ts';
import { patterned } from '../support/streams.ts';
import {
  boxesOf,
  drop,
  joinByName,
  MARKUP,
  makePrivate,
  press,
  say,
  show,
  visit,
  withCompanion,
} from './demo.ts';
import { expect, test } from './fixtures.ts';

for (const [size, viewport] of Object.entries({
  desktop: { width: 1280, height: 900 },
  phone: { width: 375, height: 740 },
})) {
  for (const colorScheme of ['light', 'dark']) {
    test(`every view is sound on a ${size}, ${colorScheme}`, async ({ page, edgeWith }, { outputDir }) => {
      await page.setViewportSize(viewport);
      await page.emulateMedia({ colorScheme });
      const { troubles, policy } = await visit(page, (await edgeWith()).url);
      await withCompanion(page);
      for (const [view, content] of [
        ['Connect', '#route'],
        ['Inspect', '#ladder [role=option]'],
        ['What if', '#outcome h2'],
      ]) {
        await show(page, view);
        await expect(page.locator(content).first()).toBeVisible();
        const { violations } = await new AxeBuilder({ page }).analyze();
        expect(violations.filter(({ impact }) => impact === 'serious' || impact === 'critical')).toEqual([]);
        expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
          viewport.width,
        );
        await page.screenshot({ path: `${outputDir}/${view}.png`, fullPage: true, caret: 'initial' });
      }
      expect(troubles).toEqual([]);
      expect(policy).toMatch(/^default-src 'none'(?!.*unsafe)/);
    });
  }
}

for (const [size, viewport] of Object.entries({
  laptop: { width: 1280, height: 640 },
  tablet: { width: 820, height: 700 },
  phone: { width: 375, height: 667 },
})) {
  test.describe(`on a ${size}`, () => {
    test.use({ viewport, hasTouch: size !== 'laptop', isMobile: size !== 'laptop' });

    test('the first screen has the picture and the message box, and "What if" holds still', async ({
      page,
      edgeWith,
    }) => {
      await visit(page, (await edgeWith(IN_LAB)).url);
      await withCompanion(page);
      await expect(page.locator('#log')).toContainText('Send me a file');
      await expect(page.locator('#qr svg')).toBeVisible();
      for (const id of ['#route', '#message']) await expect(page.locator(id)).toBeInViewport({ ratio: 1 });

      await show(page, 'What if');
      await page.locator('#bob-nat').selectOption('symmetric');
      await expect(page.locator('#outcome')).toContainText('through the relay');
      const rows = await boxesOf(page.locator('#simulated-pairs tbody tr'));
      expect(rows.length).toBeGreaterThan(3);
      expect(new Set(rows.slice(0, -1).map(({ height }) => height)).size).toBe(1);
      const buttons = async () =>
        (await boxesOf(page.locator('.stage-card .button'))).map(({ x, width }) => [x, width]);
      const before = await buttons();
      await press(page, 'Play');
      await expect(page.locator('#step-next')).toHaveText('Next');
      expect(await buttons()).toEqual(before);
    });
  });
}

test("typing a room's name joins it, unless it is private", async ({ page, open, edgeWith }) => {
  const { url } = await edgeWith();
  await visit(page, url);
  const other = await open({ url });
  await makePrivate(other);
  const name = await page.getByRole('textbox', { name: 'Room' }).inputValue();
  await joinByName(other, ` ${name} `);
  await expect(other.locator('#send')).toBeEnabled();
  await say(other, 'found you');
  await expect(page.locator('#log')).toContainText('found you');

  await makePrivate(page);
  const logs = async () => (await Promise.all([page, other].map((each) => each.textContent('#log')))).join();
  await expect.poll(logs).toContain('everyone has to open the same link');
  await expect(other.locator('#send')).toBeDisabled();
});

test('on a loopback edge the page says how to reach a phone, and links to the manual', async ({
  page,
  edgeWith,
}, { outputDir }) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await expect(page.getByText('npm start -- --lan')).toBeVisible();
  await expect(page.locator('#qr svg')).toHaveCount(0);
  await expect(page.locator('footer')).not.toContainText('npm install');
  await page.getByRole('link', { name: 'Get started' }).click();
  await expect(page.getByRole('heading', { name: 'Step 2: add a phone' })).toBeVisible();
  await page.screenshot({ path: `${outputDir}/guide.png` });
  await page.getByRole('link', { name: 'Install icefloe' }).click();
  await expect(page.getByRole('heading', { name: 'Install' })).toBeInViewport();
  await page.getByRole('link', { name: 'Demo', exact: true }).click();
  await expect(page.locator('#status')).toBeVisible();
  expect(troubles).toEqual([]);
});

test('a file is offered by name, and is declined, cancelled, or accepted and saved', async ({
  page,
  open,
  edgeWith,
}, { outputDir }) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await page.getByRole('textbox', { name: 'Name' }).fill('<b>Ada</b>');
  await press(page, 'Rejoin');
  const other = await open({ url: await page.getByRole('textbox', { name: 'Link' }).inputValue() });
  await expect(other.locator('#log')).toContainText('<b>Ada</b> has joined.');
  await expect(page.locator('#pick-file')).toBeEnabled();
  const [ours, theirs] = [page, other].map((each) => each.locator('.file').last());

  await drop(page, 1);
  await press(other, 'Decline');
  await expect(ours).toContainText('Declined');
  await drop(page, 2);
  await expect(theirs).toContainText('2 MB.bin');
  await press(page, 'Cancel');
  await expect(theirs).toContainText('Cancelled by the other side');

  for (const [canceller, bystander] of [
    [page, theirs],
    [other, ours],
  ]) {
    await drop(page, 2000);
    await press(other, 'Accept');
    for (const bubble of [ours, theirs])
      await expect(bubble).toContainText(/[kM]B of 2.0 GB, [\d.]+ [kM]B\/s/);
    await press(canceller, 'Cancel');
    await expect(bystander).toContainText('Cancelled by the other side');
  }

  const buffer = Buffer.from(patterned(600_000));
  await page.locator('#file').setInputFiles({ name: MARKUP.replace('/', ''), mimeType: 'text/html', buffer });
  await expect(theirs).toContainText('<img src=x');
  await press(other, 'Accept');
  const [download] = await Promise.all([
    other.waitForEvent('download'),
    other.getByRole('link', { name: 'Save' }).click(),
  ]);
  expect(readFileSync(await download.path()).equals(buffer)).toBe(true);
  await expect(ours).toContainText('600 kB, sent');
  await other.screenshot({ path: `${outputDir}/received.png`, fullPage: true });
  await expect(other.locator('main img, main blink, #log b b')).toHaveCount(0);
  expect(troubles).toEqual([]);
});

test('the connection outlasts a restart, and mends after a cut', async ({ page, edgeWith }) => {
  await visit(page, (await edgeWith()).url);
  await withCompanion(page);
  await press(page, 'Restart ICE');
  await say(page, 'one');
  await expect(page.locator('#log')).toContainText('I heard: one');
  await press(page, 'Cut the connection');
  await expect(page.locator('#status')).not.toContainText('Connected');
  await expect(page.locator('#status')).toContainText('Connected');
  await say(page, 'two');
  await expect(page.locator('#log')).toContainText('I heard: two');
});

test('the move to the direct path is shown, with the way back and a switch', async ({ page, edgeWith }, {
  outputDir,
}) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  const expectPath = async (picture, reason) => {
    await expect(page.locator('#route')).toContainText(picture);
    await show(page, 'Inspect');
    await expect(page.locator('#direct-paths')).toContainText(reason);
    await show(page, 'Connect');
  };
  await withCompanion(page);
  await expectPath('Direct path: in use', 'connected over WebRTC');
  await press(page, 'Block UDP');
  await expect(page.locator('#route')).toContainText('Direct path: not responding');
  await expect(page.locator('#status')).toContainText('Connected');
  await expect(page.locator('#route')).toContainText('Direct path: in use');
  await expect(page.locator('#chart .line[data-way=websocket]')).not.toHaveCount(0);
  await expect(page.locator('#chart .line[data-way=direct]')).not.toHaveCount(0);
  await page.screenshot({ path: `${outputDir}/moved.png`, caret: 'initial' });
  await page.getByRole('checkbox', { name: 'Direct path' }).uncheck();
  await expectPath('Direct path: off', 'switched off on this page');
  expect(troubles).toEqual([]);
});

test('UDP to the edge is a third way, which Block UDP moves to the WebSocket and back', async ({
  page,
  edgeWith,
}, { outputDir }) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await page.getByRole('checkbox', { name: 'Direct path' }).uncheck();
  await withCompanion(page);
  const nearWire = page.locator('#route .wire').first();
  await expect(nearWire).toHaveText('UDP');
  await expect(page.locator('#chart .line[data-way=udp]')).not.toHaveCount(0);
  const relayPort = await page.locator('#route .node small').first().textContent();
  await press(page, 'Block UDP');
  await expect(nearWire).toHaveText('WebSocket');
  await say(page, 'meanwhile');
  await expect(page.locator('#log')).toContainText('I heard: meanwhile');
  await expect(nearWire).toHaveText('UDP', { timeout: 20_000 });
  await expect(page.locator('#chart .line').last()).toHaveAttribute('data-way', 'udp');
  await expect(page.locator('#chart')).toContainText('to UDP');
  await expect(page.locator('#route .node small').first()).toHaveText(relayPort);
  await page.screenshot({ path: `${outputDir}/moved.png`, caret: 'initial' });
  expect(troubles).toEqual([]);
});

test('a trace is decoded by keyboard, saved without secrets, and opened again with its markup as text', async ({
  page,
  edgeWith,
}, info) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await makePrivate(page);
  await withCompanion(page);
  await page.getByRole('tab', { name: 'Connect' }).press('ArrowRight');
  await expect(page.locator('#pairs')).toContainText('relay');
  await page.locator('#ladder').press('Home');
  await expect(page.locator('#details')).toContainText('REQUESTED-TRANSPORT');

  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Save trace')]);
  const saved = readFileSync(await download.path(), 'utf8');
  expect(saved).not.toMatch(new RegExp(`guest-|${/secret=([\w-]+)/.exec(page.url())[1]}`));
  writeFileSync(info.outputPath('trace.json'), saved.replace('Unauthenticated', MARKUP));
  await page.locator('#trace-file').setInputFiles(info.outputPath('trace.json'));
  await expect(page.locator('#trace-source')).toContainText('trace.json');
  await page.locator('#ladder [role=option]').nth(1).click();
  await expect(page.locator('#details')).toContainText(MARKUP);
  expect(troubles).toEqual([]);
});

test('the connect view works in Firefox', async ({ open, firefox, edgeWith }) => {
  const page = await open({ inside: firefox, webRtc: true, url: (await edgeWith()).url });
  await page.locator('#companion:enabled').click();
  await page.waitForSelector('#send:enabled');
  await page.type('#message', 'hello\n');
  await expect.poll(() => page.$eval('#log', (log) => log.textContent)).toContain('I heard: hello');
});
