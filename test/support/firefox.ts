import { execSync } from 'node:child_process';
import { firefox } from '@playwright/test';

/** The options of a context in Firefox, which cannot emulate media features. */
export const NO_EMULATION = { colorScheme: null, reducedMotion: null, forcedColors: null, contrast: null };

/** The system's Firefox, driven over WebDriver BiDi (`// needs: firefox`). */
export function launchFirefox() {
  return firefox.launch({
    channel: 'moz-firefox',
    executablePath: execSync('command -v firefox-esr', { encoding: 'utf8' }).trim(),
    args: [],
  });
}
