// needs: chromium
// What users wrote and saved with a release, on today's package.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from '@playwright/test';
import { describe, expect, test } from 'vitest';
import { readTrace } from '../../web/inspect/trace-file.ts';
import { CHROMIUM } from '../support/chromium.js';
import { closedAfterTest, folderForTest } from '../support/cleanup.ts';
import { finish, ROOT } from '../support/processes.ts';
import { appOf, manualProgramsOf } from './app.ts';
import { current, RELEASES } from './versions.ts';

describe.each(RELEASES)('of $name', (release) => {
  test.each(manualProgramsOf(release))('the manual’s program $name still runs', async ({ name, code }) => {
    await current.edge('--port 3478');
    const { stdout, ...rest } = await finish(process.execPath, [name], { cwd: appOf(release, current).path });
    expect(rest).toEqual({ code: 0, stderr: '' });
    for (const [, line] of code.matchAll(/\/\/ prints: (.*)/g)) expect(stdout).toContain(line);
  });

  test('the examples still run, in a browser', async () => {
    // The release's own driver knows its examples. It leaves their end to a namespace, so it gets a new one.
    const driver = [process.execPath, join(release.folder, 'test/package/drive.js')];
    const options = { cwd: appOf(release, current).path, env: { ...process.env, ISOLATED: '' } };
    const { code, stdout, stderr } = await finish(`${ROOT}test/lab/isolate`, driver, options);
    expect(code, stderr).toBe(0);
    expect(JSON.parse(stdout.trim().split('\n').at(-1))).toMatchObject({
      built: 'The server says: HELLO',
      singlePort: 'The server says: HELLO',
      udpProgram: 'The program says: olleh',
      webRtc: Array(2).fill('The other tab says: hello'),
    });
  });

  test('a trace that the demo page saved opens in today’s, whole', async () => {
    const page = await closedAfterTest(await chromium.launch(CHROMIUM)).newPage();
    const path = folderForTest().file('saved.json');
    await page.goto((await release.edge()).url);
    await page.click('#companion');
    await page.getByText('Connected to 1 peer').waitFor();
    await page.click('#inspect-tab');
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#save-trace')]);
    await download.saveAs(path);
    const { candidates, pairs, messages } = JSON.parse(readFileSync(path, 'utf8'));
    for (const rows of [candidates, pairs, messages]) expect(rows).not.toEqual([]);
    expect(await readTrace(new Blob([readFileSync(path)]))).toMatchObject({ candidates, pairs, messages });

    await page.goto(`${(await current.edge()).url}/?view=inspect`);
    await page.setInputFiles('#trace-file', path);
    await page.getByText('From the file “saved.json”').waitFor();
    expect(await page.locator('#ladder [role=option]').count()).toBe(messages.length);
    expect(await page.locator('#pairs tbody tr').count()).toBe(pairs.length);
  });
});
