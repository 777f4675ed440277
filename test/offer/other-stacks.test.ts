// Descriptions in the shapes that cameras, WHIP servers and media servers write. The peer is a lite agent.
import { expect, test } from 'vitest';
import { formatCandidate, readIceAttributes, writeIceAttributes } from '../../src/entries/index.ts';
import { twoAgents } from '../support/agents.ts';
import { SCRIPTED } from '../support/scripted-peer.ts';

const HEAD = ['v=0', 'o=- 1 2 IN IP4 0.0.0.0', 's=-', 't=0 0'];
const AUDIO = 'm=audio 9 UDP/TLS/RTP/SAVPF 111';
const CREDENTIALS = [`a=ice-ufrag:${SCRIPTED.usernameFragment}`, `a=ice-pwd:${SCRIPTED.password}`];
const GOOD = 'a=candidate:1 1 udp 2130706431 203.0.113.2 5000 typ host';
const REJECTED_FIRST = [
  ...HEAD,
  'a=group:BUNDLE 1',
  'm=audio 0 RTP/AVP 0',
  'm=video 9 RTP/AVP 96',
  'a=mid:1',
];
const beside = (...lines) => [...HEAD, AUDIO, ...CREDENTIALS, ...lines, GOOD];

test.each([
  [
    'an empty foundation',
    [
      ...HEAD,
      AUDIO,
      ...CREDENTIALS,
      GOOD.replace(':1 1', ': 1'),
      'a=candidate: 1 ssltcp 1 203.0.113.2 443 typ host',
    ],
  ],
  ['an unknown kind of address', beside('a=candidate:2 1 udp 1 future/1:2 5000 typ host')],
  [
    'lines that are cut short or out of range',
    beside('a=candidate:1', 'a=candidate:', 'a=candidate:2 0 udp -1 1.2.3 70000 typ host'),
  ],
  [
    'a related address that is none',
    [...HEAD, AUDIO, ...CREDENTIALS, GOOD.replace('host', 'srflx raddr (null) rport -1')],
  ],
  ['a pacing that is no number', [...HEAD, 'a=ice-pacing:soon', AUDIO, ...CREDENTIALS, GOOD]],
  [
    'more candidates than a component takes',
    [
      ...HEAD,
      AUDIO,
      ...CREDENTIALS,
      ...Array.from({ length: 200 }, (_, i) => `a=candidate:9 1 udp 5 192.0.2.1 ${i + 1} typ host`),
      GOOD.replace('host', 'relay'),
    ],
  ],
  ['a section with half its credentials', [...beside(), 'm=video 9 RTP/AVP 96', 'a=ice-ufrag:half']],
  ['a rejected first section', [...REJECTED_FIRST, ...CREDENTIALS, GOOD]],
  [
    "the bundle's candidates in its second section",
    [
      ...HEAD,
      'a=group:BUNDLE v a',
      AUDIO,
      'a=mid:a',
      ...CREDENTIALS,
      'm=video 9 RTP/AVP 96',
      'a=mid:v',
      ...CREDENTIALS,
      GOOD,
    ],
  ],
  [
    'a rejected first section that still has candidates',
    [...HEAD, 'm=audio 0 RTP/AVP 0', ...CREDENTIALS, GOOD.replace('5000', '1'), AUDIO, ...CREDENTIALS, GOOD],
  ],
  [
    "the bundle's credentials in another section",
    [...HEAD, 'a=group:BUNDLE a v', AUDIO, 'a=mid:a', GOOD, AUDIO, 'a=mid:v', ...CREDENTIALS],
  ],
  [
    'a fragment that cannot be used before one that can',
    [...HEAD, AUDIO, 'a=ice-ufrag:not one', ...CREDENTIALS, GOOD],
  ],
  [
    'many candidates of an unknown transport',
    beside(...Array.from({ length: 130 }, (_, i) => `a=candidate:9 1 ssltcp 5 192.0.2.1 ${i + 1} typ host`)),
  ],
  [
    'an extension outside ASCII, and a zero byte at its end',
    [...HEAD, AUDIO, ...CREDENTIALS, `${GOOD} network-name Büro\0`],
  ],
  ['port 0 on a section that is in use', [...HEAD, 'm=video 0 RTP/AVP 96', ...CREDENTIALS, GOOD]],
  ['candidates before the first section', [...HEAD, ...CREDENTIALS, GOOD, AUDIO]],
  ['no m= line, and one candidate twice', [...CREDENTIALS, GOOD, GOOD, 'a=end-of-candidates']],
  ['indented lines and a byte order mark', beside().map((line, at) => `${at ? '  ' : '\ufeff'}${line} `)],
])('a description with %s connects', async (_, lines) => {
  const lite = { iceLite: true, localParameters: SCRIPTED, portRange: { from: 5000, to: 5000 } };
  const { network, alice, bob } = await twoAgents({ bob: lite });
  for (const agent of [alice, bob]) agent.gather();
  alice.setRemoteDescription(readIceAttributes(lines.join('\r\n')));
  await network.until(alice.connected());
  expect(alice.getSelectedCandidatePair().remote.port).toBe(5000);
});

test('our answer goes into the section that is not rejected', async () => {
  const { alice } = await twoAgents();
  const written = writeIceAttributes(REJECTED_FIRST.join('\r\n'), alice.localDescription);
  expect(readIceAttributes(written).streams).toMatchObject([{ id: '1', ...alice.localParameters }]);
});

test.each([
  ['srflx', '192.0.2.1', 'raddr 0.0.0.0 rport 9'],
  ['relay', '2001:db8::1', 'raddr :: rport 9'],
])('a %s line always has a related address', (type, address, related) => {
  const fields = { foundation: '1', protocol: 'udp', priority: 1, address, port: 5000, type };
  expect(formatCandidate(fields)).toBe(`candidate:1 1 udp 1 ${address} 5000 typ ${type} ${related}`);
});
