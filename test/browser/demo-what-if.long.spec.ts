// What the "What if" view tells a visitor, and what it remembers.
import { show, visit } from './demo.ts';
import { expect, test } from './fixtures.ts';

async function whatIf(page, edgeWith, settings) {
  const { troubles } = await visit(page, `${(await edgeWith()).url}/?view=what-if&${settings}`);
  await expect(page.locator('#outcome')).toHaveAttribute('aria-busy', 'false');
  return troubles;
}

/** Goes through the run from its start, and gives the caption of each step. */
const captionsOf = (page) =>
  page.evaluate(() =>
    Array.from({ length: Number(document.querySelector('#step').max) + 1 }, () => {
      document.querySelector('#step-next').click();
      return [...document.querySelectorAll('#caption > *')].map((line) => line.textContent).join('\n');
    }),
  );

async function expectSettings(page, alice, bob, loss, checked) {
  await expect(page.locator('#packet-loss-text')).toHaveText(`${loss}%`);
  await expect(page.locator('#alice-nat')).toHaveValue(alice);
  await expect(page.locator('#bob-nat')).toHaveValue(bob);
  await expect(page.getByLabel('TURN relay')).toBeChecked({ checked });
}

test('no step blames a NAT that is not there', async ({ page, edgeWith }) => {
  const troubles = await whatIf(page, edgeWith, 'alice=public&bob=restricted');
  const story = (await captionsOf(page)).join('\n');
  expect(story).toContain('It arrives, but Bob is no longer waiting for it.');
  expect(story).not.toMatch(/Alice’s NAT|is lost/);
  expect(troubles).toEqual([]);
});

test('a packet that the relay passed on is not said to be refused', async ({ page, edgeWith }) => {
  await whatIf(page, edgeWith, 'alice=https-only&bob=symmetric');
  const captions = await captionsOf(page);
  const index = captions.findIndex((text) => /The relay passes it on\. Bob’s NAT drops it/.test(text));
  expect(index).toBeGreaterThan(0);
  await page.locator('#step').fill(String(index));
  const [cross, server] = await Promise.all(
    ['.stop', '.above .disc'].map((part) => page.locator(`#stage ${part}`).boundingBox()),
  );
  expect(cross.x).toBeGreaterThan(server.x + server.width);
});

test('a full cone is not called a public address', async ({ page, edgeWith }) => {
  await whatIf(page, edgeWith, 'alice=full-cone&bob=public');
  await expect(page.locator('#outcome')).toContainText(/Bob has a public address.*opens Alice’s NAT/);
  await page.locator('#alice-nat').selectOption('public');
  await expect(page.locator('#outcome')).toContainText('Both have public addresses');
});

test('heavy loss is blamed on loss, and lost STUN and TURN messages get steps', async ({
  page,
  edgeWith,
}) => {
  await whatIf(page, edgeWith, 'alice=symmetric&bob=symmetric&loss=50');
  await expect(page.locator('#outcome')).toContainText(/No connection.*This run lost \d+ of its/);
  await expect(page.locator('#caption')).toContainText('few packets are being lost');
  const story = (await captionsOf(page)).join('\n');
  expect(story).not.toContain('--allow-peer');
  expect(story).toMatch(/asks the server.*\n.*\(STUN\)\. It is lost/);
  expect(story).toMatch(/asks the server.*\n.*\(TURN\)\. It is lost/);
  expect(story).toMatch(/The server answers.*\n.*It is lost/);
});

test('the steps use plain words, and explain those of the agent', async ({ page, edgeWith }) => {
  await whatIf(page, edgeWith, 'alice=symmetric&bob=full-cone');
  await expect(page.locator('#caption')).toContainText('settled on her outside address');
  const texts = [await page.locator('#outcome').textContent(), ...(await captionsOf(page))];
  expect(texts.join('\n')).not.toMatch(/prflx|srflx|reflexive|frozen/);
  await page.getByLabel('TURN relay').uncheck();
  await page.locator('#bob-nat').selectOption('symmetric');
  await expect(page.locator('#caption')).toContainText(/1 srflx.*“srflx” means an outside address/);
});

test('the settings and the room survive a reload and a visit to another view', async ({ page, edgeWith }) => {
  const troubles = await whatIf(page, edgeWith, 'loss=0#room=kept');
  await page.locator('#alice-nat').selectOption('https-only');
  await page.locator('#bob-nat').selectOption('full-cone');
  await page.locator('#packet-loss').fill('35');
  await page.getByLabel('TURN relay').uncheck();
  await page.reload();
  await expectSettings(page, 'https-only', 'full-cone', 35, false);
  await expect(page.locator('#outcome')).toContainText('Alice’s firewall');
  await show(page, 'Connect');
  await page.reload();
  await show(page, 'What if');
  await expectSettings(page, 'https-only', 'full-cone', 35, false);
  expect(new URL(page.url()).hash).toBe('#room=kept');
  expect(troubles).toEqual([]);
});

test('a bad value in a link falls back to its default', async ({ page, edgeWith }) => {
  const troubles = await whatIf(page, edgeWith, 'alice=constructor&bob=public&loss=900&relay=perhaps');
  await expectSettings(page, 'restricted', 'public', 0, true);
  expect(troubles).toEqual([]);
});
