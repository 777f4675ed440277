import { expect, test } from 'vitest';
import { readIceAttributes, writeIceAttributes } from '../../src/entries/index.ts';
import { decodeOffer, encodeOffer } from '../../src/offer/compact.ts';
import { connectedPair, expectDataFlows, twoAgents } from '../support/agents.ts';

const sdp = (...lines) => `${lines.join('\r\n')}\r\n`;
const HEAD = ['v=0', 'o=- 1 2 IN IP4 0.0.0.0', 's=-', 't=0 0'];
const AUDIO = ['m=audio 9 UDP/TLS/RTP/SAVPF 111', 'c=IN IP4 0.0.0.0', 'a=mid:a', 'a=rtpmap:111 opus/48000/2'];
const VIDEO = ['m=video 9 UDP/TLS/RTP/SAVPF 96', 'a=mid:v'];
const CREDENTIALS = ['a=ice-ufrag:abcd', 'a=ice-pwd:0123456789012345678901'];
const CANDIDATE = 'a=candidate:1 1 udp 5 192.0.2.1 9 typ host';

test('a section inherits from the session what it does not say itself', () => {
  const session = ['a=ice-lite', 'a=ice-pacing:20', 'a=ice-options:trickle ice2', ...CREDENTIALS];
  const text = sdp(
    ...HEAD,
    ...session,
    ...AUDIO,
    CANDIDATE,
    'a=end-of-candidates',
    ...VIDEO,
    'a=ice-ufrag:efgh',
  );
  expect(readIceAttributes(text)).toMatchObject({
    iceLite: true,
    pacing: 20,
    streams: [
      {
        id: 'a',
        usernameFragment: 'abcd',
        iceOptions: ['trickle', 'ice2'],
        candidates: [{ port: 9 }],
        endOfCandidates: true,
      },
      { id: 'v', index: 1, usernameFragment: 'efgh', candidates: [], endOfCandidates: false },
    ],
  });
});

test('a peer that does not trickle has said all, and a rejected section is left out', () => {
  const { streams } = readIceAttributes(sdp(...HEAD, ...CREDENTIALS, 'm=audio 0 RTP/AVP 0', ...VIDEO));
  expect(streams).toMatchObject([{ id: 'v', endOfCandidates: true }]);
});

test.each([
  [sdp(...HEAD), /no m= line/],
  [sdp(...HEAD, ...AUDIO), /no section has/],
  [sdp(...HEAD, ...AUDIO, CREDENTIALS[0]), /is missing a=ice-ufrag or a=ice-pwd/],
])('a faulty description says why (%#)', (text, message) =>
  expect(() => readIceAttributes(text)).toThrow(message),
);

test.each(['\r\n', '\n'])(
  'writing keeps the other lines and the line end %j, and a bundle shares credentials',
  async (end) => {
    const { alice } = await twoAgents({ alice: { streams: [{ id: 'a' }] } });
    const others = [...HEAD, 'a=group:BUNDLE a v', ...AUDIO, ...VIDEO];
    const written = writeIceAttributes(
      [...others, ...CREDENTIALS, CANDIDATE].join(end),
      alice.localDescription,
    );
    const lines = written.trimEnd().split(end);
    expect(lines.filter((line) => !line.startsWith('a=ice-'))).toEqual(others);
    expect(lines.filter((line) => line === `a=ice-pwd:${alice.localParameters.password}`)).toHaveLength(2);
  },
);

test('whatever our agent offers passes through SDP and the compact form unchanged, and connects', async () => {
  const both = { tcpTypes: ['active', 'passive'], pacing: 20 };
  const { network, hosts, alice, bob } = await twoAgents({
    homes: ['restricted', 'open'],
    relay: true,
    both,
  });
  hosts[1].setAddresses(['203.0.113.2', '2001:db8::2']);
  for (const agent of [alice, bob]) agent.gather();
  await network.run({ seconds: 3 });
  for (const [from, to] of [
    [alice, bob],
    [bob, alice],
  ]) {
    const read = readIceAttributes(
      writeIceAttributes(sdp(...HEAD, 'm=application 9 UDP x'), from.localDescription),
    );
    expect(read).toEqual(from.localDescription);
    const [{ usernameFragment, password, candidates, iceOptions }] = read.streams;
    const offer = {
      usernameFragment,
      password,
      candidates,
      options: iceOptions,
      pacing: 20,
      complete: true,
      generation: 0,
    };
    expect(decodeOffer(encodeOffer(offer))).toMatchObject(offer);
    to.setRemoteDescription(read);
  }
  await network.until(Promise.all([alice.connected(), bob.connected()]));
  await expectDataFlows(network, alice, bob);
});

test('after nomination an offer has the nominated candidate alone, and the controlling side names the far end', async () => {
  const { alice, bob } = await connectedPair({ relay: true });
  const [offer, answer] = [alice, bob].map((agent) =>
    writeIceAttributes(sdp(...HEAD, ...AUDIO), agent.localDescription),
  );
  const { local, remote } = alice.getSelectedCandidatePair();
  expect(readIceAttributes(offer).streams).toMatchObject([{ candidates: [local], endOfCandidates: true }]);
  expect(offer).toContain(`a=remote-candidates:1 203.0.113.2 ${remote.port}\r\n`);
  expect([answer.match(/a=candidate/g).length, answer.includes('remote-candidates')]).toEqual([1, false]);
  expect(writeIceAttributes(offer, alice.localDescription)).toBe(offer);
});
