// The video calls in examples/ and in the manual.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { CHROMIUM } from '../support/chromium.js';
import { programsIn } from '../support/docs.ts';
import { test } from './examples.ts';
import { expect } from './fixtures.ts';

test.use({
  launchOptions: {
    ...CHROMIUM,
    args: [...CHROMIUM.args, '--use-fake-device-for-media-stream=device-count=3,fps=5'],
  },
});

/** A headless browser has no screen, so a canvas stands for it. */
function fakeScreen() {
  navigator.mediaDevices.getDisplayMedia = async () => {
    const context = document.createElement('canvas').getContext('2d');
    setInterval(() => context.fillRect(0, 0, 9, 9), 100);
    globalThis.shared = context.canvas.captureStream();
    return globalThis.shared;
  };
}

async function enter(open, examples, name, permissions = ['camera', 'microphone']) {
  const page = await open({ url: `${examples}video-call/`, webRtc: true });
  await page.context().grantPermissions(permissions);
  await page.evaluate(fakeScreen);
  await page.getByLabel('Your name').fill(name);
  await page.getByRole('button', { name: 'Join the call' }).click();
  return page;
}

const videoOf = (page, title) => page.locator('figure', { hasText: title }).locator('video');

async function expectMoving(page, title) {
  const frames = () =>
    videoOf(page, title).evaluate((video) => video.getVideoPlaybackQuality().totalVideoFrames);
  await expect.poll(frames).toBeGreaterThan((await frames()) + 2);
}

test('three people see each other, and each can share a screen, mute and change the camera', async ({
  open,
  examples,
}, { outputDir }) => {
  const names = ['Ada', '<b>Bob</b>', 'Cy'];
  const pages = await Promise.all(names.map((name) => enter(open, examples, name)));
  const others = (at) => pages.filter((_, other) => other !== at);
  for (const [at, page] of pages.entries()) {
    for (const other of others(at)) await expectMoving(other, `${names[at]} (camera)`);
    await page.getByLabel('Share the screen').check();
    for (const other of others(at)) await expectMoving(other, `${names[at]} (screen)`);
    if (at === 0)
      await page.evaluate(() => globalThis.shared.getTracks()[0].dispatchEvent(new Event('ended')));
    else await page.getByLabel('Share the screen').uncheck();
    for (const other of others(at)) await expect(other.locator('figure')).toHaveCount(3);
  }
  const [ada, bob] = pages;
  const own = () =>
    videoOf(ada, 'You').evaluate(({ srcObject }) => [
      srcObject.getVideoTracks()[0].label,
      srcObject.getAudioTracks()[0].enabled,
    ]);
  await ada.getByLabel('Mute').check();
  await ada.getByLabel('Camera').selectOption({ index: 2 });
  await expect.poll(own).toEqual(['fake_device_2', false]);
  await expectMoving(bob, 'Ada (camera)');
  await bob.screenshot({ path: `${outputDir}/call.png` });
  await ada.goto(examples);
  await expect(bob.locator('figure')).toHaveCount(2);
  await expect(bob.getByText('In the call: 2')).toBeVisible();
});

test('someone whose camera is refused is told what to do, and sees the others meanwhile', async ({
  open,
  examples,
}) => {
  const [ada, bob] = [await enter(open, examples, 'Ada'), await enter(open, examples, 'Bob', [])];
  await expect(bob.getByRole('alert')).toContainText('Allow both in the site settings');
  await expectMoving(bob, 'Ada (camera)');
  await bob.context().grantPermissions(['camera', 'microphone']);
  await bob.getByRole('button', { name: 'Try the camera again' }).click();
  await expectMoving(ada, 'Bob (camera)');
  await expect(bob.getByRole('alert')).toBeEmpty();
});

test('the page in the manual is a call', async ({ open, edgeWith }) => {
  const html = programsIn('docs/calls.md', 'html')[0].replaceAll('3478', (await edgeWith()).port);
  const site = createServer((_, response) => response.setHeader('content-type', 'text/html').end(html));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  const pages = await Promise.all([1, 2].map(() => open({ url: 'about:blank', webRtc: true })));
  for (const page of pages) {
    await page.context().grantPermissions(['camera', 'microphone']);
    await page.goto(`http://localhost:${site.address().port}`);
  }
  for (const page of pages)
    await page.waitForFunction(
      () => document.querySelector('video')?.getVideoPlaybackQuality().totalVideoFrames > 2,
    );
  await pages[0].goto('about:blank');
  await expect(pages[1].locator('video')).toHaveCount(0);
  site.close().closeAllConnections();
});

test('someone with a microphone and no camera is heard', async ({ open, examples }) => {
  const bob = await enter(open, examples, 'Bob');
  const ada = await open({ url: `${examples}video-call/`, webRtc: true });
  await ada.context().grantPermissions(['microphone']);
  await ada.evaluate(() => {
    const { getUserMedia } = MediaDevices.prototype;
    navigator.mediaDevices.getUserMedia = (wish) =>
      wish.video
        ? Promise.reject(new DOMException('', 'NotFoundError'))
        : getUserMedia.call(navigator.mediaDevices, wish);
  });
  await ada.getByRole('button', { name: 'Join the call' }).click();
  await expect.poll(() => videoOf(bob, 'Guest').evaluate((video) => video.currentTime)).toBeGreaterThan(0);
  await expect(ada.getByRole('alert')).toBeEmpty();
});
