// A browser inside a lab, driven over its standard input: browser.js chromium|chromium-with-camera|firefox URL.
// Each line is `{ id, code }`. The code runs in a page of URL, and its outcome is printed after the id.
import { createInterface } from 'node:readline';
import { FAKE_CAMERA, launchUnwatched } from '../../support/chromium.js';
import { launchFirefox } from '../../support/firefox.js';

const [name, url] = process.argv.slice(2);
// A camera is only for secure pages.
const camera = [...FAKE_CAMERA, `--unsafely-treat-insecure-origin-as-secure=${new URL(url).origin}`];
const args = name.endsWith('camera') ? camera : [];
const browser = await (name === 'firefox' ? launchFirefox() : launchUnwatched({ args }));
const page = await browser.newPage();
await page.goto(url);

createInterface({ input: process.stdin })
  .on('line', async (line) => {
    const command = JSON.parse(line);
    const outcome = await page.evaluate(command.code).then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    );
    console.log(`${command.id} ${JSON.stringify(outcome)}`);
  })
  .on('close', () => browser.close());
