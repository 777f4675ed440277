// A browser inside a lab, driven over its standard input: browser.js chromium|firefox URL.
// Each line is `{ id, code }`. The code runs in a page of URL, and its outcome is printed after the id.
// Without code, the page is reloaded.
import { createInterface } from 'node:readline';
import { launchUnwatched } from '../../support/chromium.js';
import { launchFirefox } from '../../support/firefox.js';

const [name, url] = process.argv.slice(2);
const browser = await (name === 'firefox' ? launchFirefox() : launchUnwatched());
const page = await browser.newPage();
await page.goto(url);

createInterface({ input: process.stdin })
  .on('line', async (line) => {
    const command = JSON.parse(line);
    const outcome = await (command.code ? page.evaluate(command.code) : page.reload().then(() => {})).then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    );
    console.log(`${command.id} ${JSON.stringify(outcome)}`);
  })
  .on('close', () => browser.close());
