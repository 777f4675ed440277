// The Connect view, when things go wrong.
import { createToken } from 'icefloe/edge';
import { CHROMIUM } from '../support/chromium.js';
import { runEdge } from '../support/edge.ts';
import {
  drop,
  invite,
  joinByName,
  makePrivate,
  press,
  rename,
  say,
  show,
  visit,
  withCompanion,
} from './demo.ts';
import { expect, test } from './fixtures.ts';

test.use({ launchOptions: { ...CHROMIUM, args: [...CHROMIUM.args, '--use-fake-device-for-media-stream'] } });

const SECRET = 'the-secret-of-this-edge';
const tokenFor = (seconds, secret = SECRET) =>
  createToken(secret, { exp: Date.now() / 1000 + seconds, roomPrefix: '' });
const status = (page) => page.locator('#status');

/** Gives a switch that holds back all that the page's WebSockets carry, and lets it through again. */
async function stallable(page) {
  await page.addInitScript(() => {
    const { send } = WebSocket.prototype;
    WebSocket.prototype.send = function (data) {
      if (!globalThis.isStalled) send.call(this, data);
    };
    delete window.RTCPeerConnection;
  });
  return (isStalled) =>
    page.evaluate((isStalled) => Object.assign(globalThis, { isStalled }) && null, isStalled);
}

test('a refused token is explained, cleared, and kept out of the link', async ({ page, edgeWith }) => {
  await page.goto(`${(await edgeWith(`--secret ${SECRET}`)).url}/#room=r&token=${await tokenFor(-600)}`);
  const [field, alert] = [page.getByLabel('Token'), page.locator('#trouble-text')];
  await expect(alert).toHaveText('The token has expired. Paste a new one.');
  await page.evaluate(() => {
    const note = () => globalThis.links.push(location.href, document.getElementById('link').value);
    globalThis.links = [];
    document.getElementById('retry').addEventListener('submit', note);
    setInterval(note, 10);
  });
  for (const wrong of [SECRET, await tokenFor(600, 'another secret')]) {
    await expect(field).toBeFocused();
    await page.keyboard.insertText(wrong);
    await page.keyboard.press('Enter');
    await expect(alert).toContainText('is not the edge’s secret');
    await expect(field).toHaveValue('');
  }
  expect((await page.evaluate(() => globalThis.links)).join()).not.toContain('token=');
  const token = await tokenFor(600);
  await field.fill(token);
  await press(page, 'Try again');
  await expect(page.locator('#link')).toHaveValue(new RegExp(`token=${token}$`));
  expect(page.url()).toContain(token);
});

test('a new token takes the place of a stay whose token was refused', async ({ page, open, edgeWith }) => {
  const first = await edgeWith(`--secret old --secret ${SECRET}`);
  const other = await open({ url: `${first.url}/#room=r&token=${await tokenFor(600)}`, webRtc: true });
  await page.goto(`${first.url}/#room=r&token=${await tokenFor(600, 'old')}`);
  await expect(page.locator('#route')).toContainText('Direct path: in use');
  await first.stop();
  await edgeWith(`--secret ${SECRET} --port ${first.port}`);
  await page.getByLabel('Token').fill(await tokenFor(600));
  await press(page, 'Try again');
  await expect(other.locator('#log')).toContainText(/has left.*has joined|has joined.*has joined.*has left/s);
  for (const each of [page, other]) await expect(status(each)).toHaveText('Connected to 1 peer');
  await say(other, 'once');
  await say(other, 'and then');
  await expect(page.locator('.bubble bdi')).toHaveText(['once', 'and then']);
  await joinByName(page, 'elsewhere');
  await expect(status(other)).toHaveText('Waiting for a peer');
});

test('the page is back in its room after a refused rejoin', async ({ page, edgeWith }) => {
  const first = await edgeWith();
  await page.goto(first.url);
  await expect(status(page)).toHaveText('Waiting for a peer');
  await first.stop();
  const strict = await edgeWith(`--secret ${SECRET} --port ${first.port}`);
  await expect(page.locator('#trouble')).toContainText('needs a token');
  await strict.stop();
  await edgeWith(`--port ${first.port}`);
  await expect(status(page)).toHaveText('Waiting for a peer');
  await expect(page.locator('#trouble')).toBeHidden();
});

test('Rejoin while the edge is down goes on trying', async ({ page, edgeWith }) => {
  const first = await edgeWith();
  await page.goto(first.url);
  await first.stop();
  await rename(page, 'Ada');
  await expect(page.locator('#trouble')).toContainText('The edge cannot be reached. This page keeps trying.');
  await edgeWith(`--port ${first.port}`);
  await expect(status(page)).toHaveText('Waiting for a peer');
  await expect(page.locator('#trouble')).toBeHidden();
});

test('a line counts as sent only once it has arrived', async ({ page, open, edgeWith }) => {
  const first = await edgeWith();
  await page.clock.install();
  await page.addInitScript('delete window.RTCPeerConnection');
  await page.goto(first.url);
  const other = await invite(page, open, 'Bob');
  const line = page.locator('.bubble.own').last();
  await first.stop();
  await say(page, 'short outage');
  await expect(status(page)).toHaveText('Reconnecting');
  await expect(line).toContainText('Sending…');
  const second = await edgeWith(`--port ${first.port}`);
  await expect(line).toHaveText('short outage');
  await expect(other.locator('#log')).toContainText('short outage');
  await second.stop();
  await say(page, 'long outage');
  await page.clock.runFor(75_000);
  await expect(line).toContainText('not delivered to Bob');
  await expect(page.locator('#log')).toContainText('The connection to Bob was lost.');
});

test('the speed and the round trip show a stall', async ({ page, open, edgeWith }) => {
  const stall = await stallable(page);
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob');
  await drop(page, 2000);
  await press(other, 'Accept');
  await expect(other.locator('.file')).toContainText(/[kM]B\/s/);
  await stall(true);
  for (const each of [page, other]) {
    await expect(each.locator('.file')).toContainText(', 0 bytes/s');
    await expect(each.locator('#round-trip')).toHaveText('–');
  }
});

test('a double click accepts a file, and leaving asks first', async ({ page, open, edgeWith }) => {
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob');
  await drop(page, 2000);
  const accept = other.getByRole('button', { name: 'Accept' });
  const { x, y } = await accept.boundingBox();
  await other.mouse.click(x + 10, y + 10);
  await expect(other.locator('.file')).toContainText('of 2.0 GB');
  for (const clickCount of [2, 1]) await other.mouse.click(x + 10, y + 10, { clickCount });
  await expect(other.locator('.file')).toContainText(/MB of 2.0 GB/);

  const questions = [];
  page.on('dialog', (dialog) => (questions.push(dialog.message()) > 2 ? dialog.accept() : dialog.dismiss()));
  await press(page, 'Rejoin');
  await page.getByRole('checkbox', { name: 'Direct path' }).click();
  await expect(page.getByRole('checkbox', { name: 'Direct path' })).toBeChecked();
  await expect(page.locator('.file')).toContainText('of 2.0 GB');
  await press(page, 'Rejoin');
  expect(questions).toEqual(Array(3).fill('This leaves the room, and cancels 1 file transfer. Go on?'));
  await expect(page.locator('.file small')).toHaveText('Cancelled');
  await expect(other.locator('.file small')).toHaveText('Cancelled by the other side');

  await expect(page.locator('#pick-file')).toBeEnabled();
  await expect(page.locator('#log')).not.toContainText('Bob has left');
  await drop(page, 1);
  await expect(other.locator('.file')).toHaveCount(2);
  await other.goto('about:blank');
  await expect(page.locator('.file small').last()).toHaveText('Failed. The connection has ended.');
});

test('files beyond the sixteenth wait for their turn, and one that is not saved stays', async ({
  page,
  open,
  edgeWith,
}) => {
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob');
  await drop(page, ...Array(18).fill(0));
  await expect(other.locator('.file')).toHaveCount(16);
  await expect(page.locator('.file', { hasText: 'waiting for its turn' })).toHaveCount(2);
  for (const at of [0, 1])
    await other.locator('.file').nth(at).getByRole('button', { name: 'Accept' }).click();
  await expect(other.locator('.file')).toHaveCount(18);
  await expect(other.getByRole('link', { name: 'Save' })).toHaveCount(2);
  await other.getByRole('link', { name: 'Save' }).first().click();
  await page.evaluate(() => {
    for (let line = 1; line <= 210; line++) {
      document.getElementById('message').value = `line ${line}`;
      document.getElementById('chat').requestSubmit();
    }
  });
  await expect(other.locator('#log')).toContainText('line 210');
  await expect(other.locator('.file')).toHaveCount(17);
  await expect(other.getByRole('link', { name: 'Save' })).toHaveCount(1);
  await expect(page.locator('#log')).not.toContainText('Declined');
});

test('the name and Direct path outlast a reload and Back, and the second peer keeps the address too', async ({
  page,
  open,
  edgeWith,
}) => {
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob', { webRtc: true });
  const box = page.getByRole('checkbox', { name: 'Direct path' });
  await rename(page, 'Ada');
  await box.uncheck();
  const back = async () => {
    await page.getByRole('link', { name: 'Manual' }).click();
    await page.goBack();
  };
  for (const come of [() => page.reload(), back]) {
    await come();
    await expect(page.locator('#route')).toContainText(/Ada \(you\).*Direct path: off/);
    await expect(box).not.toBeChecked();
  }
  await withCompanion(page);
  await show(other, 'Inspect');
  await expect(other.locator('#direct-paths li')).toHaveText([/^AdaNot offered/, /^EchoNot offered/]);
});

test('someone who cannot be reached gets no made-up name', async ({ page, open, edgeWith }) => {
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob');
  await makePrivate(other);
  const logs = async () => (await Promise.all([page, other].map((each) => each.textContent('#log')))).join();
  await expect.poll(logs).toContain('Could not connect to someone in this room.');
});

test('the route card stays with its peer when another joins', async ({ page, open, edgeWith }) => {
  await page.goto((await edgeWith()).url);
  const expectShown = async (count, name) => {
    await expect(page.locator('#peer-choice option')).toHaveCount(count);
    await expect(page.locator('#peer-choice option:checked')).toHaveText(name);
    await expect(page.locator('#route .node b').last()).toHaveText(name);
  };
  for (const name of ['Bob', 'Cy']) await invite(page, open, name);
  await expectShown(2, 'Bob');
  await page.getByLabel('Peer to show').selectOption({ label: 'Cy' });
  await invite(page, open, 'Di');
  await expectShown(3, 'Cy');
});

test('the chat follows its end after a visit to Inspect, unless the reader has scrolled up', async ({
  page,
  open,
  edgeWith,
}) => {
  await page.goto((await edgeWith()).url);
  const other = await invite(page, open, 'Bob');
  const sayMany = async (word) => {
    for (let line = 1; line <= 15; line++) await say(other, `${word} ${line}`);
    await expect(page.locator('#log')).toContainText(`${word} 15`);
  };
  await show(page, 'Inspect');
  await sayMany('away');
  await show(page, 'Connect');
  await expect(page.getByText('away 15')).toBeInViewport();
  await sayMany('back');
  await expect(page.getByText('back 15')).toBeInViewport();
  await page.locator('#log').press('Home');
  await expect(page.locator('#log')).toHaveJSProperty('scrollTop', 0);
  await sayMany('unread');
  await expect(page.getByText('away 1', { exact: true })).toBeInViewport();
});

test('under --lan with no private address, the page says what is missing', async ({ page }) => {
  const edge = await runEdge('--lan');
  await page.goto(`http://localhost:${edge.port}`);
  await expect(page.getByText('this computer has no private address')).toBeVisible();
  await expect(page.getByText('npm start -- --lan')).toBeHidden();
  await edge.stop();
});

test('a shared camera reaches a peer and comes back from the second peer, until it is stopped', async ({
  page,
  open,
  edgeWith,
}, { outputDir }) => {
  const { troubles } = await visit(page, (await edgeWith()).url);
  await press(page, 'Share the camera');
  await expect(page.locator('#camera-trouble')).toContainText('Allow it in the site settings');
  await page.context().grantPermissions(['camera']);
  await rename(page, 'Ada');
  await withCompanion(page);
  await press(page, 'Share the camera');
  const other = await invite(page, open, 'Bob', { webRtc: true });
  for (const [where, whose] of [
    [page, 'Echo'],
    [other, 'Ada'],
  ]) {
    const video = where.locator('figure', { hasText: whose }).locator('video');
    await video.scrollIntoViewIfNeeded();
    await expect
      .poll(() => video.evaluate((each) => each.getVideoPlaybackQuality().totalVideoFrames))
      .toBeGreaterThan(5);
  }
  await page.screenshot({ path: `${outputDir}/camera.png`, fullPage: true, caret: 'initial' });
  const track = await page.evaluateHandle(() => document.querySelector('video').srcObject.getTracks()[0]);
  await press(page, 'Stop the camera');
  for (const each of [page, other]) await expect(each.locator('video')).toHaveCount(0);
  expect(await track.evaluate(({ readyState }) => readyState)).toBe('ended');
  expect(troubles).toEqual([]);
});

test('"What if" can be loaded again after it has failed to', async ({ page, edgeWith }) => {
  await page.goto((await edgeWith()).url);
  await page.route('**/assets/*.js*', (route) => route.abort());
  await show(page, 'What if');
  await expect(page.getByText('This view could not be loaded')).toBeVisible();
  await page.unrouteAll();
  await press(page, 'Try again');
  await expect(page.locator('#outcome')).toContainText('through the relay');
  await expect(page.getByText('This view could not be loaded')).toBeHidden();
  await expect(page.locator('#simulated-pairs')).not.toContainText(/prflx|srflx|frozen/);
});

test('Back leads to the room that the address names, also from another view', async ({ page, edgeWith }) => {
  await page.goto(`${(await edgeWith()).url}/#room=first`);
  await makePrivate(page);
  await joinByName(page, 'second');
  await show(page, 'Inspect');
  await page.goBack();
  await expect(page.getByRole('checkbox', { name: 'Private' })).toBeChecked();
  await expect(page.locator('#link')).toHaveValue(page.url());
  await expect(page.locator('#log p').last()).toHaveText('Joining the private room “first”.');
});

test('a token that expires during a stay is asked for anew, and then serves in every room', async ({
  page,
  edgeWith,
}) => {
  const first = await edgeWith(`--secret ${SECRET}`);
  const token = await tokenFor(10);
  await page.goto(`${first.url}/#room=first&token=${token}`);
  await expect(status(page)).toHaveText('Waiting for a peer');
  await joinByName(page, 'second');
  const ask = () => fetch(`${first.url}/ice-servers`, { headers: { authorization: `Bearer ${token}` } });
  await expect.poll(async () => (await ask()).ok).toBe(false);
  await press(page, 'Start a second peer');
  await page.getByLabel('Token').fill(await tokenFor(600));
  await press(page, 'Try again');
  await expect(page.locator('#link')).toHaveValue(/token=/);
  for (const [go, room] of [
    [() => page.goBack(), 'first'],
    [() => page.goto(`${first.url}/#room=third`), 'third'],
  ]) {
    await go();
    await expect(page.locator('#link')).toHaveValue(new RegExp(`room=${room}&token=`));
    await expect(status(page)).toHaveText('Waiting for a peer');
  }
});

test('a link that is cut short, a full room and an eviction are each named', async ({
  page,
  open,
  edgeWith,
}) => {
  const { url } = await edgeWith('--max-members-per-room 3 --operator-token operator');
  const trouble = (each) => each.locator('#trouble-text');
  await page.goto(`${url}/#room=r&secret=abc`);
  await expect(trouble(page)).toHaveText('This link to a private room is cut short. Ask for it again.');
  await page.goto(`${url}/#room=r`);
  await withCompanion(page);
  const other = await invite(page, open, 'Bob');
  await expect(other.getByText('This browser has no WebRTC')).toBeVisible();
  const late = await open({ url: page.url() });
  await expect(trouble(late)).toHaveText('This room is full. This page keeps trying.');
  await late.close();
  await expect(other.locator('#peer-choice option')).toHaveCount(2);
  const name = await page.getByRole('textbox', { name: 'Name' }).inputValue();
  const id = await other.locator('#peer-choice option', { hasText: name }).getAttribute('value');
  await fetch(`${url}/members?${new URLSearchParams({ room: 'r', id })}`, {
    method: 'DELETE',
    headers: { authorization: 'Bearer operator' },
  });
  await expect(trouble(page)).toHaveText('You have been removed from this room.');
  await expect(other.locator('#log')).toContainText(`${name} has been removed from the room.`);
  await expect(status(other)).toHaveText('Waiting for a peer');
});
