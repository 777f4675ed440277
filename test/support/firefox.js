import { execSync } from 'node:child_process';
import { launch } from 'puppeteer-core';

/** The system's Firefox (`// needs: firefox`), which Puppeteer can drive and Playwright cannot. */
export function launchFirefox() {
  return launch({
    browser: 'firefox',
    executablePath: execSync('command -v firefox-esr', { encoding: 'utf8' }).trim(),
  });
}
