// needs: aioice, firefox
import { IceAgent, readIceAttributes, writeIceAttributes } from 'icefloe';
import { IN_LAB, next } from '../support/edge.ts';
import { aioice, bareSdp, gathered, otherRole } from '../support/foreign-agent.ts';
import { expect, relayIn, test } from './fixtures.ts';

/** Runs in a page. Answers `offer`, or makes one, and gives the description with all its candidates. */
async function describeIn({ offer, iceRestart, iceServers }) {
  globalThis.connection ??= new RTCPeerConnection({ iceServers });
  const { connection } = globalThis;
  const done = new Promise((resolve) =>
    connection.addEventListener('icecandidate', ({ candidate }) => candidate || resolve()),
  );
  if (offer) await connection.setRemoteDescription({ type: 'offer', sdp: offer });
  else if (!iceRestart) connection.createDataChannel('data');
  await connection.setLocalDescription(
    await (offer ? connection.createAnswer() : connection.createOffer({ iceRestart })),
  );
  await done;
  return connection.localDescription.sdp;
}

const answerIn = (sdp) => globalThis.connection.setRemoteDescription({ type: 'answer', sdp });
const stateIn = (page) => expect.poll(() => page.evaluate(() => globalThis.connection.iceConnectionState));

/** Gives the browser's description. */
async function negotiate(page, agent, browserOffers) {
  const ours = await gathered(agent);
  const offer = browserOffers ? undefined : writeIceAttributes(bareSdp('actpass'), ours);
  const theirs = readIceAttributes(await page.evaluate(describeIn, { offer }));
  const completed = next(agent, 'state', (state) => state === 'completed');
  agent.setRemoteDescription(theirs);
  if (browserOffers) await page.evaluate(answerIn, writeIceAttributes(bareSdp('passive'), ours));
  await completed;
  await stateIn(page).toMatch(/^(connected|completed)$/);
  return theirs;
}

for (const name of ['Chromium', 'Firefox']) {
  const inBrowser = (title, body) =>
    name === 'Firefox'
      ? test(`Firefox ${title}`, ({ open, firefox, edgeWith, site }) =>
          open({ inside: firefox, webRtc: true }).then((page) => body(page, edgeWith, site)))
      : test(`Chromium ${title}`, ({ open, edgeWith, site }) =>
          open({ webRtc: true }).then((page) => body(page, edgeWith, site)));

  for (const [kind, options] of Object.entries({
    controlled: { role: 'controlled' },
    controlling: { role: 'controlling' },
    lite: { role: 'controlled', iceLite: true },
  })) {
    inBrowser(`connects to our ${kind} agent, with no DTLS`, async (page) => {
      const agent = new IceAgent(options);
      await negotiate(page, agent, options.role === 'controlled');
      expect(agent.role).toBe(options.role);
      await agent.close();
    });
  }

  for (const transport of ['udp', 'tcp']) {
    inBrowser(
      `opens a data channel through the edge over ${transport}, configured from /ice-servers`,
      async (page, edgeWith, site) => {
        const { url } = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
        const configuration = await page.evaluate(async (url) => {
          const given = await (await fetch(`${url}/ice-servers`)).json();
          new RTCPeerConnection(given).close();
          return given;
        }, url);
        configuration.iceServers[1].urls = configuration.iceServers[1].urls.filter((each) =>
          each.endsWith(transport),
        );
        const outcome = await page.evaluate(relayIn, configuration);
        expect(outcome).toEqual(['hello', transport]);
      },
    );
  }
}

test('Chromium connects over ICE-TCP', async ({ open }) => {
  const page = await open({ webRtc: true });
  const agent = new IceAgent({ role: 'controlled', iceLite: true, tcpTypes: ['passive'] });
  const ours = writeIceAttributes(bareSdp('passive'), await gathered(agent));
  agent.setRemoteDescription(readIceAttributes(await page.evaluate(describeIn, {})));
  await page.evaluate(answerIn, ours.replace(/a=candidate:\S+ 1 udp .*\r\n/g, ''));
  await Promise.all([agent.connected(), stateIn(page).toBe('connected')]);
  expect(agent.getSelectedCandidatePair().local.protocol).toBe('tcp');
  await agent.close();
});

test('Chromium connects again after a restart', async ({ open }) => {
  const page = await open({ webRtc: true });
  const agent = new IceAgent({ role: 'controlled' });
  const first = await negotiate(page, agent, true);
  const second = readIceAttributes(await page.evaluate(describeIn, { iceRestart: true }));
  const regathered = next(agent, 'candidate', (candidate) => candidate === null);
  const nominated = next(agent, 'pairnominated');
  agent.setRemoteDescription(second);
  await regathered;
  await page.evaluate(answerIn, writeIceAttributes(bareSdp('passive'), agent.localDescription));
  await Promise.all([nominated, stateIn(page).toBe('connected')]);
  expect(second.streams[0].usernameFragment).not.toBe(first.streams[0].usernameFragment);
  await agent.close();
});

test("Chromium's .local name is resolved by mDNS, with no check of its own to reveal the address", async ({
  open,
}) => {
  const page = await open({ webRtc: true });
  const agent = new IceAgent({ role: 'controlling' });
  const offer = writeIceAttributes(bareSdp('actpass'), agent.localDescription);
  agent.setRemoteDescription(readIceAttributes(await page.evaluate(describeIn, { offer })));
  agent.gather();
  await agent.connected();
  expect(agent.getSelectedCandidatePair().remote.address).toMatch(/\.local$/);
  await agent.close();
});

/** Runs in a page: our agent, gathered through the edge. */
async function gatherIn({ url, role }) {
  const agent = new globalThis.IceAgent({ role, ...(await (await fetch(`${url}/ice-servers`)).json()) });
  globalThis.agent = agent;
  const candidates = [];
  agent.gather();
  await new Promise((resolve) =>
    agent.on('candidate', (init) => (init ? candidates.push(init.candidate) : resolve())),
  );
  return { ...agent.localParameters, candidates, description: agent.localDescription };
}

for (const role of ['controlling', 'controlled']) {
  test(`a page's ${role} agent exchanges data with aioice on plain UDP`, async ({ open, edgeWith, site }) => {
    const [{ url }, page, peer] = await Promise.all([
      edgeWith(`${IN_LAB} --allow-origin ${site}`),
      open(),
      aioice(otherRole(role)),
    ]);
    peer.answer(await page.evaluate(gatherIn, { url, role }));
    await page.evaluate((offer) => {
      globalThis.agent.setRemoteParameters(offer);
      for (const line of [...offer.candidates, null]) globalThis.agent.addRemoteCandidate(line);
      return globalThis.agent.connected();
    }, peer.offer);
    await peer.waitFor(/^connected$/);
    const echo = await page.evaluate(() => {
      globalThis.agent.send(Uint8Array.of(200, 1, 2));
      return new Promise((resolve) => globalThis.agent.on('message', (bytes) => resolve([...bytes])));
    });
    expect(echo).toEqual([200, 1, 2]);
    await peer.stop();
  });
}

test("Chromium's RTCPeerConnection connects to our agent in a page", async ({ open, edgeWith, site }) => {
  const [{ url }, ours, theirs] = await Promise.all([
    edgeWith(`${IN_LAB} --allow-origin ${site}`),
    open(),
    open({ webRtc: true }),
  ]);
  const { description } = await ours.evaluate(gatherIn, { url, role: 'controlled' });
  // A page cannot resolve the other side's .local names, so that side needs its reflexive address.
  const offer = await theirs.evaluate(describeIn, {
    iceServers: [{ urls: url.replace('http://', 'stun:') }],
  });
  await theirs.evaluate(answerIn, writeIceAttributes(bareSdp('passive'), description));
  await ours.evaluate((sdp) => {
    globalThis.agent.setRemoteDescription(globalThis.readIceAttributes(sdp));
    return globalThis.agent.connected();
  }, offer);
  await stateIn(theirs).toBe('connected');
});
