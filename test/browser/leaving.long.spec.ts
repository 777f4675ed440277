// needs: firefox
// Puppeteer drives both browsers here, because Playwright turns the back/forward cache off.
import { host, join } from 'icefloe';
import { launch } from 'puppeteer-core';
import { CHROMIUM } from '../support/chromium.js';
import { IN_LAB, next, runEdge } from '../support/edge.ts';
import { launchFirefox } from '../support/firefox.js';
import { expect, test } from './fixtures.ts';

const LAUNCHERS = {
  Chromium: () =>
    launch({ ...CHROMIUM, args: [...CHROMIUM.args, ...(process.getuid() === 0 ? ['--no-sandbox'] : [])] }),
  Firefox: launchFirefox,
};

/** Runs in a page: joins, and sends back every message. */
async function joinIn(edge, name) {
  globalThis.room = await globalThis.join(edge, name);
  globalThis.room.on('peer', (peer) => peer.on('message', (bytes) => peer.send(bytes)));
  return globalThis.room.id;
}

async function expectEcho(peer) {
  const echo = next(peer, 'message');
  // The page's end may open a moment after ours, and then holds the message for its listener.
  peer.send(Uint8Array.of(7));
  expect([...(await echo)]).toEqual([7]);
}

for (const [name, launchBrowser] of Object.entries(LAUNCHERS)) {
  test.describe(`a tab in ${name}`, () => {
    let browser;
    let edge;
    let observer;

    test.beforeAll(async ({ site }) => {
      [browser, edge] = await Promise.all([launchBrowser(), runEdge(`${IN_LAB} --allow-origin ${site}`)]);
    });
    test.afterEach(() => observer?.close());
    test.afterAll(() => Promise.all([browser.connected && browser.close(), edge.stop()]));

    async function openTab(site) {
      const page = await browser.newPage();
      await page.goto(site);
      return page;
    }

    /** A tab in a room of the test's own, and the other member's peer for it. */
    async function meet(site) {
      const page = await openTab(site);
      observer = await join(edge.url, test.info().title);
      const [peer, id] = await Promise.all([
        next(observer, 'peer'),
        page.evaluate(joinIn, edge.url, observer.name),
      ]);
      await expectEcho(peer);
      return { page, peer, id };
    }

    /** Firefox caches no page that had a WebSocket open, and loads it anew. So there the two events are staged. */
    async function leaveAndComeBack(page, site, whileAway) {
      const stage = (event) =>
        page.evaluate((type) => dispatchEvent(new PageTransitionEvent(type, { persisted: true })), event);
      if (name === 'Firefox')
        return stage('pagehide')
          .then(whileAway)
          .then(() => stage('pageshow'));
      await page.evaluate((url) => location.assign(url), `${site}/elsewhere`);
      await whileAway();
      await page.waitForFunction(
        () => location.pathname === '/elsewhere' && document.readyState === 'complete',
        // By default it looks again at each animation frame, and a tab in the background gets none.
        { polling: 50 },
      );
      await page.evaluate(() => void setTimeout(() => history.back()));
    }

    for (const [what, leave] of Object.entries({
      closed: (page) => page.close({ runBeforeUnload: true }),
      reloaded: (page) => page.reload(),
      'navigated away': (page) => page.goto('about:blank'),
    })) {
      test(`that is ${what} closes its peers in good order`, async ({ site }) => {
        const { page, peer } = await meet(site);
        const [reason] = await Promise.all([next(peer, 'close'), leave(page)]);
        expect([reason, observer.peers]).toEqual([undefined, []]);
      });
    }

    // Firefox has cut the page's WebSockets by then.
    if (name === 'Chromium')
      test('can send a last message from its own pagehide listener', async ({ site }) => {
        const { page, peer } = await meet(site);
        await page.evaluate(() =>
          addEventListener('pagehide', () => globalThis.room.peers[0].send(Uint8Array.of(9))),
        );
        const heard = [];
        peer.on('message', (bytes) => heard.push(...bytes));
        await Promise.all([next(peer, 'close'), page.close({ runBeforeUnload: true })]);
        expect(heard).toEqual([9]);
      });

    /** Two tabs on their direct path. `heard` gives what the one that stays has had from the other. */
    async function meetDirectly(site, { url } = edge) {
      const [page, staying] = [await openTab(site), await openTab(site)];
      for (const tab of [staying, page]) await tab.evaluate(joinIn, url, test.info().title);
      const isDirect = (tab) =>
        expect.poll(() => tab.evaluate(() => globalThis.room.peers[0]?.path)).toBe('webrtc');
      await Promise.all([page, staying].map(isDirect));
      await staying.evaluate(() => {
        globalThis.heard = [];
        globalThis.room.peers[0].channel('last').on('message', (value) => globalThis.heard.push(value));
        globalThis.room.peers[0].on('message', ([byte]) => globalThis.heard.push(byte));
        globalThis.room.peers[0].on('close', (reason) => globalThis.heard.push(`close ${reason?.code}`));
      });
      return { page, staying, isDirect, heard: () => staying.evaluate(() => globalThis.heard) };
    }

    test('on a direct path says its last words and its goodbye when it navigates away', async ({ site }) => {
      const { page, staying, heard } = await meetDirectly(site);
      await page.evaluate(() => {
        const [peer] = globalThis.room.peers;
        addEventListener('pagehide', () => [peer.send(Uint8Array.of(9)), peer.channel('last').send('bye')]);
      });
      await page.goto('about:blank');
      await expect.poll(heard).toContain('close undefined');
      if (name === 'Chromium') expect(new Set(await heard())).toEqual(new Set([9, 'bye', 'close undefined']));
      await staying.close();
    });

    test('on a direct path closes in good order when the next page is slow to come', async ({ site }) => {
      const { page, staying, heard } = await meetDirectly(site);
      await page.goto(`${site}/slow`);
      await expect.poll(heard).toEqual(['close undefined']);
      await staying.close();
    });

    test('on a direct path says goodbye even without its edge', async ({ site, edgeWith }) => {
      const own = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
      const { page, staying, heard } = await meetDirectly(site, own);
      await own.stop();
      await page.close({ runBeforeUnload: true });
      await expect.poll(heard).toEqual(['close undefined']);
      await staying.close();
    });

    test('that the Back button restores gets its direct path again', async ({ site }) => {
      const { page, staying, isDirect, heard } = await meetDirectly(site);
      await leaveAndComeBack(page, site, () => expect.poll(heard).toEqual(['close undefined']));
      await isDirect(staying);
      await Promise.all([page.close(), staying.close()]);
    });

    test('that navigates away closes a dialled peer in good order too', async ({ site }) => {
      const page = await openTab(site);
      observer = await host({ server: edge.url });
      const dialling = page.evaluate((invite) => globalThis.dial(invite).then(() => {}), observer.invite);
      const [guest] = await Promise.all([next(observer, 'peer'), dialling]);
      const [reason] = await Promise.all([next(guest, 'close'), page.goto('about:blank')]);
      expect(reason).toBeUndefined();
    });

    test('that the Back button restores gets its peers again, in the same room', async ({ site }) => {
      const { page, peer, id } = await meet(site);
      const [closed, returned] = [next(peer, 'close'), next(observer, 'peer', (other) => other !== peer)];
      await leaveAndComeBack(page, site, async () => expect(await closed).toBeUndefined());
      // Only the listener from before the page was left echoes, and only its room has this id.
      await expectEcho(await returned);
      expect(observer.peers.map((each) => each.id)).toEqual([id]);
    });

    test('that the Back button restores has a new invite, and its dialled peer stays closed', async ({
      site,
    }) => {
      const page = await openTab(site);
      observer = await host({ server: edge.url });
      const guest = next(observer, 'peer');
      const first = await page.evaluate(
        async (server, invite) => {
          const [hosted, dialled] = await Promise.all([globalThis.host({ server }), globalThis.dial(invite)]);
          // A restored page cannot be asked in every browser, so it reports as a guest.
          hosted.on('invite', async (fresh) => {
            const report = JSON.stringify({ fresh, state: dialled.state });
            (await globalThis.dial(invite)).send(new TextEncoder().encode(report));
          });
          return hosted.invite;
        },
        edge.url,
        observer.invite,
      );
      const closed = next(await guest, 'close');
      const reporter = next(observer, 'peer');
      await leaveAndComeBack(page, site, async () => expect(await closed).toBeUndefined());
      const report = JSON.parse(Buffer.from(await next(await reporter, 'message')));
      expect(report).toEqual({ fresh: expect.stringMatching(/^icefloe/), state: 'closed' });
      expect(report.fresh).not.toBe(first);
    });

    test('that joins, closes and joins at once is one member', async ({ site }) => {
      const page = await openTab(site);
      observer = await join(edge.url, 'react');
      const errors = [];
      observer.on('error', (error) => errors.push(error));
      const id = await page.evaluate(async (url) => {
        const stop = new AbortController();
        const left = [
          globalThis.join(url, 'react', { signal: stop.signal }).catch(() => {}),
          globalThis.join(url, 'react').then((room) => room.close()),
        ];
        stop.abort();
        globalThis.room = await globalThis.join(url, 'react');
        await Promise.all(left);
        return globalThis.room.id;
      }, edge.url);
      await expect
        .poll(() => observer.peers.map((peer) => [peer.id, peer.state]))
        .toEqual([[id, 'connected']]);
      await expect
        .poll(() => page.evaluate(() => globalThis.room.peers.map((peer) => peer.id)))
        .toEqual([observer.id]);
      expect(errors).toEqual([]);
    });

    // It ends the browser, so it comes last.
    test('whose process is killed is doubted on the word of the edge', async ({ site }) => {
      const { peer } = await meet(site);
      const [killedAt, state] = [performance.now(), next(peer, 'state')];
      process.kill(-browser.process().pid, 'SIGKILL');
      expect(await state).toBe('reconnecting');
      // Consent alone takes 7 s at the least. The simulator's test holds the exact time.
      const took = Math.round(performance.now() - killedAt);
      console.log(`${name} was reconnecting ${took} ms after it was killed.`);
      expect(took).toBeLessThan(7000);
    });
  });
}
