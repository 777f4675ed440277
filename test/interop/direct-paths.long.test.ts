// needs: natlab, chromium, firefox
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bestRoute } from '../support/agents.ts';
import { meetIn, openBrowserLab, settleOn } from '../support/lab-pages.ts';

const KINDS = ['full-cone', 'restricted', 'symmetric', 'https-only'];
const direct = (route) => ({ path: 'webrtc', route, events: ['path webrtc'], errors: [], answer: 'hello' });
let lab, edge, open, inA, inB, firefoxInB;

beforeAll(async () => {
  ({ lab, edge, open } = await openBrowserLab());
  [inA, inB, firefoxInB] = await Promise.all([
    open('a', 'chromium'),
    open('b', 'chromium'),
    open('b', 'firefox'),
  ]);
});
afterAll(() => lab.close());

// These run in the pages. Of a host and its guest, the guest offers.

async function hostIn() {
  const hosted = await globalThis.host({ server: location.origin });
  globalThis.guest = new Promise((resolve) => hosted.on('peer', (peer) => resolve(globalThis.watch(peer))));
  return hosted.invite;
}

async function dialIn(invite) {
  globalThis.watch(await globalThis.dial(invite));
}

async function introduce(guest, host) {
  await guest(dialIn, await host(hostIn));
  await host(() => globalThis.guest);
}

test.for(KINDS.flatMap((a) => KINDS.map((b) => [a, b])))(
  'pages in a %s home and a %s one take the best path',
  async (kinds) => {
    await lab.change(...kinds);
    const both = (...args) => Promise.all([inA(...args), inB(...args)]);
    await both(meetIn, kinds.join());
    const route = bestRoute(...kinds);
    // Where no path can come about, the pages are asked once they have tried for one.
    await both(() =>
      globalThis.until(
        () =>
          globalThis.connections.at(-1)?.signalingState === 'stable' &&
          globalThis.connections.at(-1).remoteDescription,
      ),
    );
    const expected = route === 'punched' ? direct(route) : { ...direct(route), path: 'icefloe', events: [] };
    expect(await both(settleOn, expected.path)).toMatchObject([expected, expected]);
    await both(() => globalThis.room.close());
    expect(
      await both(() => globalThis.connections.every(({ signalingState }) => signalingState === 'closed')),
    ).toEqual([true, true]);
  },
);

describe('behind the usual routers', () => {
  beforeAll(() => lab.change('restricted', 'restricted'));

  describe.for(['Chromium', 'Firefox'])('with %s as the offering side,', (offerer) => {
    test.for([
      ['two homes', () => inA, 'punched'],
      ['one network', () => inB, 'direct'],
    ])('the two meet on %s', async ([, chromium, route]) => {
      const pages = offerer === 'Chromium' ? [chromium(), firefoxInB] : [firefoxInB, chromium()];
      await introduce(...pages);
      expect(await Promise.all(pages.map((page) => page(settleOn, 'webrtc')))).toMatchObject([
        direct(route),
        direct(route),
      ]);
      await pages[0](() => globalThis.peer.close());
      await pages[1](() => globalThis.until(() => globalThis.events.includes('close undefined')));
    });
  });

  test('with the relay policy on one side, neither makes a connection, and the other never learns its address', async () => {
    const count = () => globalThis.connections.length;
    const before = await Promise.all([inA(count), inB(count)]);
    await Promise.all([inA(meetIn, 'private', { iceTransportPolicy: 'relay' }), inB(meetIn, 'private')]);
    expect(await Promise.all([inA(settleOn, 'icefloe'), inB(settleOn, 'icefloe')])).toMatchObject([
      { webRtcState: 'relay-policy' },
      { webRtcState: 'peer-unsupported' },
    ]);
    const known = await inB(() =>
      JSON.stringify(
        [...globalThis.peer.getStats().values()].filter(({ type }) => type === 'remote-candidate'),
      ),
    );
    expect([known.includes('"198.51.100.1"'), /198\.51\.100\.11|10\.0\.1\.2/.test(known)]).toEqual([
      true,
      false,
    ]);
    expect(await Promise.all([inA(count), inB(count)])).toEqual(before);
  });

  describe.for(['node-datachannel/polyfill', 'werift'])('a Node program with %s', (module) => {
    test.for(['host', 'dial'])('is reached directly when it calls %s', async (role) => {
      const target = role === 'dial' ? await inA(hostIn) : edge.url;
      const program = lab.start('b', process.execPath, [
        'test/interop/peers/webrtc-member.js',
        module,
        role,
        target,
      ]);
      if (role === 'dial') await inA(() => globalThis.guest);
      else await inA(dialIn, (await program.waitFor(/^icefloe\w+$/))[0]);
      await Promise.all([program.waitFor(/^path webrtc$/), program.waitFor(/^route punched$/)]);
      expect(await inA(settleOn, 'webrtc')).toMatchObject(direct('punched'));
      const echoed = await inA(async () => {
        const { readable, writable } = globalThis.peer.openStream('echo');
        const sent = crypto.getRandomValues(new Uint8Array(65_536));
        void new Blob([sent]).stream().pipeTo(writable);
        const back = new Uint8Array(await new Response(readable).arrayBuffer());
        await globalThis.peer.close();
        return String(back) === String(sent);
      });
      expect([echoed, await program.exited]).toMatchObject([true, { code: 0, stderr: '' }]);
    });
  });
});
