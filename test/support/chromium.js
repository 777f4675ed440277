import { execSync } from 'node:child_process';

/** With these, Chromium no longer hides its addresses behind mDNS names. */
export const FAKE_CAMERA = ['--use-fake-device-for-media-stream', '--use-fake-ui-for-media-stream'];

/** Playwright's launch options for the system's Chromium. */
export const CHROMIUM = {
  executablePath: execSync('command -v chromium', { encoding: 'utf8' }).trim(),
  args: ['--disable-background-networking', '--disable-component-update', '--no-proxy-server'],
};

const NO_THROTTLING = [
  'background-timer-throttling',
  'backgrounding-occluded-windows',
  'renderer-backgrounding',
].map((name) => `--disable-${name}`);

/** Chromium under Puppeteer, for moving much data. Playwright is sent a copy of every WebSocket message. */
export async function launchUnwatched({
  executablePath = CHROMIUM.executablePath,
  args = [],
  throttlesHiddenTabs = false,
} = {}) {
  const { launch } = await import('puppeteer-core');
  const asRoot = process.getuid() === 0 ? ['--no-sandbox'] : [];
  return launch({
    executablePath,
    args: [...CHROMIUM.args, ...asRoot, ...args],
    ignoreDefaultArgs: throttlesHiddenTabs && NO_THROTTLING,
    pipe: true,
    networkEnabled: false,
  });
}
