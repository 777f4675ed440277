// Uses the package that is installed in the current folder as its users would, and prints what it saw.
import { execSync, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { chromium } from '@playwright/test';
import { CHROMIUM, FAKE_CAMERA } from '../support/chromium.js';

const VITE = fileURLToPath(new URL('../../node_modules/vite/bin/vite.js', import.meta.url));

/** Gives the first line of the program that matches. The namespace ends the program. */
async function launch(command, pattern) {
  const child = spawn(command, { shell: true, stdio: ['ignore', 'pipe', 'inherit'] });
  for await (const line of createInterface({ input: child.stdout })) if (pattern.test(line)) return line;
  throw new Error(`${command} ended early.`);
}

const startUp = await launch('npx --offline icefloe edge --allow-peer 127.0.0.1:9000', /Listening/);
const [invite] = await Promise.all([
  launch('npx --offline icefloe expose 27015 --server http://localhost:3478', /^icefloe/),
  launch('node examples/udp-program/program.js', /Ready/),
  launch('node examples/single-port/server.js', /Ready/),
  launch(`node ${VITE} examples`, /5173/),
]);
execSync(`node ${VITE} build examples/single-port --logLevel warn`, { stdio: 'inherit' });
await launch(`node ${VITE} preview examples/single-port`, /4173/);

const browser = await chromium.launch(CHROMIUM);
async function visit(url, text, act) {
  const page = await browser.newPage();
  await page.goto(url);
  await act?.(page);
  return page.getByText(text).first().textContent();
}

/** Two editors type, and a third comes later. */
async function edit() {
  const pages = await Promise.all([1, 2, 3].map(() => browser.newPage()));
  const enter = (page) => page.goto('http://localhost:5173/editor/');
  const hasBoth = () =>
    ['ice 🧊', 'floe'].every((word) => document.querySelector('textarea').value.includes(word));
  await enter(pages[0]);
  await pages[0].getByRole('textbox').pressSequentially('ice 🧊');
  await enter(pages[1]);
  await pages[1].waitForFunction(() => document.querySelector('textarea').value === 'ice 🧊');
  await pages[1].getByRole('textbox').press('End');
  await pages[1].getByRole('textbox').pressSequentially('floe');
  await enter(pages[2]);
  for (const page of pages) await page.waitForFunction(hasBoth);
  return Promise.all(pages.map((page) => page.getByRole('textbox').inputValue()));
}

/** Gives what each of two callers is told, once each shows the other's moving picture. */
async function videoCall() {
  const withCamera = await chromium.launch({ ...CHROMIUM, args: [...CHROMIUM.args, ...FAKE_CAMERA] });
  const pages = await Promise.all([1, 2].map(() => withCamera.newPage()));
  const isPlaying = () =>
    [...document.querySelectorAll('video')].find(({ muted }) => !muted)?.getVideoPlaybackQuality()
      .totalVideoFrames > 5;
  const takePart = async (page) => {
    await page.goto('http://localhost:5173/video-call/');
    await page.click('button');
    await page.waitForFunction(isPlaying);
    return page.textContent('output');
  };
  const told = await Promise.all(pages.map(takePart));
  await pages[0].close();
  await pages[1].getByText('In the call: 1').waitFor();
  await withCamera.close();
  return told;
}

const seen = {
  startUp,
  readme: execSync('node readme.js', { encoding: 'utf8' }),
  demo: await visit('http://localhost:3478', 'Connected to', (page) => page.click('#companion')),
  built: await visit('http://localhost:4173', 'says'),
  singlePort: await visit('http://localhost:5173/single-port/', 'says'),
  udpProgram: await visit('http://localhost:5173/udp-program/', 'says', async (page) => {
    await page.fill('input', invite);
    await page.click('button');
  }),
  editor: await edit(),
  videoCall: await videoCall(),
  webRtc: await Promise.all([1, 2].map(() => visit('http://localhost:5173/webrtc/', 'says'))),
};
console.log(JSON.stringify(seen));
process.exit(0);
