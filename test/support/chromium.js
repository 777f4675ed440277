import { execSync } from 'node:child_process';

/** Playwright's launch options for the system's Chromium. */
export const CHROMIUM = {
  executablePath: execSync('command -v chromium', { encoding: 'utf8' }).trim(),
  args: ['--disable-background-networking', '--disable-component-update', '--no-proxy-server'],
};
