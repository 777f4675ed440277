import { execSync } from 'node:child_process';
import { launch } from 'puppeteer-core';

/** The system's Firefox (`// needs: firefox`), which Puppeteer can drive and Playwright cannot. */
export function launchFirefox() {
  return launch({
    browser: 'firefox',
    executablePath: execSync('command -v firefox-esr', { encoding: 'utf8' }).trim(),
    // Without a sound card, Firefox never starts an AudioContext.
    extraPrefsFirefox: { 'media.autoplay.default': 0, 'media.cubeb.force_mock_context': true },
  });
}
