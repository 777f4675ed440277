// needs: natlab, chromium, firefox
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { callerIn, enter, perceive, publish, routeOfCall } from '../support/call-pages.ts';
import { openBrowserLab } from '../support/lab-pages.ts';

let lab, edge, startEdge, chromium, firefox;
const both = (...args) => Promise.all([chromium(...args), firefox(...args)]);

beforeAll(async () => {
  ({ lab, edge, startEdge } = await openBrowserLab());
  [chromium, firefox] = await Promise.all([
    callerIn(lab, 'a', 'chromium', edge.url),
    callerIn(lab, 'b', 'firefox', edge.url),
  ]);
});
afterAll(() => lab.close());
afterEach(async () => {
  expect(await both(() => globalThis.errors)).toEqual([[], []]);
});

/** Has `offerer` draw the higher number for its session, and so make the offers. */
async function letOffer(offerer) {
  for (const page of [chromium, firefox])
    await page(
      (isHigh) => {
        globalThis.random ??= Math.random;
        Math.random = () => (globalThis.random() + isHigh) / 2;
      },
      Number(page === offerer),
    );
}

let rooms = 0;

/** Both publish at the same moment, and each then sees and hears the other. */
async function converse(options = [{}, {}], prepare = () => {}) {
  const name = `call ${++rooms}`;
  await Promise.all([chromium(enter, name, options[0]), firefox(enter, name, options[1])]);
  await both(() => globalThis.until(() => globalThis.room.peers.length === 1));
  await both(prepare);
  await Promise.all([chromium(publish, 'camera', 'red'), firefox(publish, 'camera', 'green')]);
  await Promise.all([chromium(perceive, 'camera green green'), firefox(perceive, 'camera red red')]);
  return name;
}

/** Shows that media still flows both ways, which a picture that has frozen would not. */
async function changeLooks() {
  await both(() => globalThis.camera.replace(globalThis.source('blue')));
  await both(perceive, 'camera blue blue');
}

const failures = () => both(() => globalThis.failures);
/** The versions of the open connections' descriptions. */
const negotiations = () =>
  both(() =>
    globalThis.connections
      .filter((each) => each.signalingState !== 'closed' && each.getTransceivers().length > 0)
      .map(({ localDescription }) => /^o=.*/m.exec(localDescription.sdp)[0]),
  );

test('both publish at the same moment, 20 times in 20', async () => {
  for (let run = 0; run < 20; run++) {
    await letOffer(run % 2 ? chromium : firefox);
    await converse();
    expect(await failures()).toEqual([[], []]);
  }
}, 300_000);

describe.for(['Chromium', 'Firefox'])('with %s as the offering side,', (name) => {
  const sides = () => (name === 'Chromium' ? [chromium, firefox] : [firefox, chromium]);
  beforeAll(() => letOffer(sides()[0]));

  test('either side adds, replaces and stops streams', async () => {
    await lab.change('restricted', 'restricted');
    await converse();
    const before = await negotiations();
    await changeLooks();
    expect(await negotiations()).toEqual(before);
    for (const [sender, receiver] of [sides().toReversed(), sides()]) {
      await sender(publish, 'shared', 'red');
      await receiver(perceive, 'camera blue blue', 'shared red red');
      await sender(() =>
        globalThis.shared.replace(new MediaStream(globalThis.source('green').getVideoTracks())),
      );
      await receiver(perceive, 'camera blue blue', 'shared green -');
      await sender(() => globalThis.shared.replace(globalThis.source('red')));
      await receiver(perceive, 'camera blue blue', 'shared red red');
      await sender(() => globalThis.camera.stop());
      await receiver(perceive, 'shared red red');
      await sender(publish, 'again', 'green');
      await receiver(perceive, 'again green green', 'shared red red');
      expect(await receiver(() => globalThis.shown.length)).toBe(3);
    }
    expect(await failures()).toEqual([[], []]);
  });

  test.for([
    ['symmetric', 'udp'],
    ['https-only', 'tcp'],
  ])('the edge relays a call between two %s homes', async ([kind, protocol]) => {
    await lab.change(kind, kind);
    await converse();
    const routes = await both(routeOfCall);
    expect(routes).toMatchObject([{ isRelayed: true }, { isRelayed: true }]);
    expect(routes.map(({ relayProtocol }) => relayProtocol)).toContain(protocol);
  });

  test.for([{ iceTransportPolicy: 'relay' }, { rtcPeerConnection: false }])(
    'a page with %j gives away no address',
    async (options) => {
      await lab.change('restricted', 'restricted');
      for (const [at, addresses] of [
        /198\.51\.100\.11|10\.0\.1\.2|\.local/,
        /198\.51\.100\.12|10\.0\.2\.2|\.local/,
      ].entries()) {
        await converse(at === 0 ? [options, {}] : [{}, options], () => {
          globalThis.signals = [];
          globalThis.room.channel('icefloe/media').on('message', (signal) => globalThis.signals.push(signal));
        });
        const known = await [firefox, chromium][at](async () => {
          const report = await globalThis.call.getStats(globalThis.room.peers[0]);
          return JSON.stringify([
            globalThis.signals,
            [...report.values()].filter(({ type }) => type === 'remote-candidate'),
          ]);
        });
        expect(known).toContain('typ relay');
        expect(known).not.toMatch(addresses);
      }
    },
  );

  test('a relayed call goes on after the edge has restarted', async () => {
    await lab.change('symmetric', 'symmetric');
    await converse();
    await edge.kill();
    edge = await startEdge();
    await changeLooks();
  });

  test('a call comes back after an outage that is too long for a restart', async () => {
    await lab.change('restricted', 'restricted');
    await converse();
    // The page keeps its WebSockets, and can open no connection to the relay.
    for (const rule of ['meta l4proto udp', 'tcp dport 443 ct state new'])
      await lab.run('router-b', 'nft', ['insert', 'rule', 'ip', 'lab', 'through', `${rule} drop`]);
    await firefox(() => globalThis.until(() => globalThis.shown[0].signal.aborted));
    await lab.change('restricted', 'restricted');
    await changeLooks();
  });

  test('a call goes on after the answering side has changed its address', async () => {
    await lab.change('restricted', 'restricted');
    await converse();
    const [home, network] = name === 'Chromium' ? ['b', '10.0.2'] : ['a', '10.0.1'];
    const moveTo = (host) =>
      lab.run(home, 'sh', [
        '-c',
        `ip addr flush dev eth0; ip addr add ${network}.${host}/24 dev eth0; ip route add default via ${network}.1`,
      ]);
    await moveTo(77);
    await changeLooks();
    await moveTo(2);
    await both(() => globalThis.camera.replace(globalThis.source('red')));
    await both(perceive, 'camera red red');
  });
});

test('a late joiner and a page that is reloaded get what was published before', async () => {
  await lab.change('restricted', 'restricted');
  const name = await converse();
  for (const [page, other, look] of [
    [chromium, firefox, 'green'],
    [firefox, chromium, 'blue'],
  ]) {
    await page.reload();
    await other(perceive);
    await page(enter, name);
    await page(perceive, `camera ${look} ${look}`);
    await page(publish, 'camera', 'blue');
    await other(perceive, 'camera blue blue');
  }
});

test('a host and its guest have a call through the relay', async () => {
  await lab.change('symmetric', 'symmetric');
  await both(() => globalThis.room.close());
  const invite = await firefox(async () => {
    globalThis.room = await globalThis.host({ server: location.origin });
    globalThis.take(globalThis.room);
    return globalThis.room.invite;
  });
  await firefox(publish, 'camera', 'green');
  await chromium(async (invite) => {
    globalThis.room = await globalThis.dial(invite);
    globalThis.take(globalThis.room);
  }, invite);
  await chromium(publish, 'camera', 'red');
  await Promise.all([chromium(perceive, 'camera green green'), firefox(perceive, 'camera red red')]);
});

test('closing leaves no connection open and no track stopped, and the call can be taken up again', async () => {
  await lab.change('restricted', 'restricted');
  const withoutPaths = { rtcPeerConnection: false };
  await converse([withoutPaths, withoutPaths]);
  const expectNothingOpen = async () => {
    await both(perceive);
    await both(() =>
      globalThis.until(() => globalThis.connections.every((each) => each.signalingState === 'closed')),
    );
    const states = () =>
      ['red', 'green'].flatMap((look) =>
        globalThis
          .source(look)
          .getTracks()
          .map((track) => track.readyState),
      );
    expect((await both(states)).flat()).toEqual(Array(8).fill('live'));
  };
  await chromium(() => globalThis.call.close());
  await expectNothingOpen();
  expect(await firefox(() => globalThis.shown[0].signal.reason instanceof globalThis.IcefloeError)).toBe(
    true,
  );
  expect(await chromium(() => globalThis.media(globalThis.room) === globalThis.call)).toBe(true);
  await chromium(perceive, 'camera green green');
  await firefox(() => globalThis.room.close());
  await expectNothingOpen();
});
