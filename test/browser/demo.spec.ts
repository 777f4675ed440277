import { MARKUP, makePrivate, press, say, visit } from './demo.ts';
import { expect, test } from './fixtures.ts';

test('two tabs meet by the link, share cursors, and show markup as text', async ({
  page,
  open,
  edgeWith,
}) => {
  const { url } = await edgeWith();
  const { troubles } = await visit(page, `${url}/#room=${encodeURIComponent(MARKUP)}`);
  const link = await makePrivate(page);
  const other = await open({ url: link });
  await expect(other.locator('#send')).toBeEnabled();
  await say(other, MARKUP);
  await expect(page.locator('#log')).toContainText(/room “<img.*has joined.*<img src=x/s);
  await other.locator('#board').press('ArrowRight');
  await expect(page.locator('#board .cursor')).toHaveCount(1);
  await expect(page.locator('main img, main blink')).toHaveCount(0);
  expect(troubles).toEqual([]);
});

test('"What if" follows the NATs and the relay, step by step', async ({ page, edgeWith }) => {
  const { troubles } = await visit(page, `${(await edgeWith()).url}/?view=what-if`);
  for (const side of ['#alice-nat', '#bob-nat']) await page.locator(side).selectOption('restricted');
  await expect(page.locator('#outcome')).toContainText(/punch/i);
  for (const side of ['#alice-nat', '#bob-nat']) await page.locator(side).selectOption('symmetric');
  await expect(page.locator('#outcome')).toContainText('through the relay');
  await page.getByLabel('TURN relay').uncheck();
  await expect(page.locator('#outcome')).toContainText(/no connection/i);
  await press(page, 'From the start');
  await press(page, 'Next');
  await expect(page.locator('#caption')).toContainText('Step 2 of');
  expect(troubles).toEqual([]);
});
