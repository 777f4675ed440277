// What a visitor does on the demo page.
import { expect } from './fixtures.ts';

export const MARKUP = '<img src=x onerror=alert(1)><blink>text</blink>';

/** Opens the demo, and notes every error and every request that leaves the edge. */
export async function visit(page, url) {
  const troubles = [];
  page.on('console', (message) => message.type() === 'error' && troubles.push(message.text()));
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on(
    'request',
    (request) => request.url().startsWith(new URL(url).origin) || troubles.push(request.url()),
  );
  const response = await page.goto(url);
  return { troubles, policy: response.headers()['content-security-policy'] };
}

export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
export const show = (page, name) => page.getByRole('tab', { name }).click();

export async function withCompanion(page) {
  await press(page, 'Start a second peer');
  await expect(page.locator('#round-trip')).toContainText('ms');
}

export async function makePrivate(page) {
  await page.getByRole('checkbox', { name: 'Private' }).check();
  await expect(page.locator('#link')).toHaveValue(/^[^?]*#.*secret=[\w-]{43}/);
  return page.locator('#link').inputValue();
}

export async function joinByName(page, name) {
  await page.getByRole('textbox', { name: 'Room' }).fill(name);
  await press(page, 'Join');
}

export const boxesOf = (locator) =>
  locator.evaluateAll((all) => all.map((each) => each.getBoundingClientRect().toJSON()));

export async function say(page, text) {
  await page.getByRole('textbox', { name: 'Message' }).fill(text);
  await page.keyboard.press('Enter');
}

export async function rename(page, name) {
  await page.getByRole('textbox', { name: 'Name' }).fill(name);
  await press(page, 'Rejoin');
}

/** Opens the room of `page` in another browser context, as a visitor of that name. */
export async function invite(page, open, name, options) {
  const other = await open({ url: 'about:blank', ...options });
  await other.addInitScript((name) => {
    sessionStorage['icefloe-demo'] ??= JSON.stringify({ version: 1, name, allowsDirectPaths: true });
  }, name);
  await other.goto(page.url().replace(/\?[^#]*/, ''));
  await expect(page.locator('#log')).toContainText(`${name} has joined.`);
  await expect(other.locator('#send')).toBeEnabled();
  return other;
}

/** Drops files on the page, one of each size in megabytes. */
export const drop = (page, ...sizes) =>
  page.evaluate((sizes) => {
    const dataTransfer = new DataTransfer();
    for (const size of sizes)
      dataTransfer.items.add(new File(Array(size).fill(new Blob([new Uint8Array(1e6)])), `${size} MB.bin`));
    document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
  }, sizes);
