// A browser inside a lab, driven over its standard input: browser.js chromium|firefox URL.
// Each line is `{ id, tab, code }`. The code runs in that tab of URL, which is opened at its first use.
import { createInterface } from 'node:readline';
import { launchUnwatched } from '../../support/chromium.js';
import { launchFirefox } from '../../support/firefox.js';

const [name, url] = process.argv.slice(2);
const browser = await (name === 'firefox' ? launchFirefox() : launchUnwatched());
const tabs = new Map();

async function openTab() {
  const page = await browser.newPage();
  if (process.env.SHOW) page.on('console', (message) => console.error('LOG', name, message.text()));
  await page.goto(url);
  return page;
}

async function run({ tab, code }) {
  if (!tabs.has(tab)) tabs.set(tab, openTab());
  return (await tabs.get(tab)).evaluate(code);
}

createInterface({ input: process.stdin })
  .on('line', async (line) => {
    const command = JSON.parse(line);
    const outcome = await run(command).then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    );
    console.log(`${command.id} ${JSON.stringify(outcome)}`);
  })
  .on('close', () => browser.close());
