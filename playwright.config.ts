import { defineConfig } from '@playwright/test';
import { CHROMIUM } from './test/support/chromium.js';

export default defineConfig({
  testDir: 'test/browser',
  testMatch: '**/*.spec.ts',
  timeout: 120_000,
  expect: { timeout: 30_000 },
  workers: 2,
  forbidOnly: true,
  reporter: 'list',
  use: { launchOptions: CHROMIUM },
});
