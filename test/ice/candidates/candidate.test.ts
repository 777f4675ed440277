import { expect, test } from 'vitest';
import { formatCandidate, parseCandidate } from '../../../src/entries/index.ts';
import { againstScript, SCRIPTED } from '../../support/scripted-peer.ts';

test.each([
  [
    'candidate:0 1 UDP 2122252543 192.0.2.1 50000 typ host',
    { foundation: '0', protocol: 'udp', component: 'rtp', port: 50000, relatedAddress: null },
  ],
  [
    'candidate:842163049 1 udp 1677729535 192.0.2.1 3 typ srflx raddr 0.0.0.0 rport 0 generation 0 ufrag a+/b network-cost 999',
    {
      type: 'srflx',
      relatedPort: 0,
      usernameFragment: 'a+/b',
      extensions: [
        ['generation', '0'],
        ['network-cost', '999'],
      ],
    },
  ],
  [
    'a=candidate:2 2 TCP 2105524479 2001:DB8:0::1 9 typ host tcptype active\r\n',
    { component: 'rtcp', address: '2001:db8::1', tcpType: 'active' },
  ],
  ['9f3c0a1b2d4e5f60718293a4b5c6d7e8 1 udp 2130706431 192.0.2.1 4 typ host', { priority: 2130706431 }],
  ['candidate:1 1 udp 4294967295 1f4712db-ea17-4bcf-a596-105139dfd8bf.local 5 typ host', { type: 'host' }],
  ['candidate:1  1 ssltcp 1 192.0.2.1 443 typ relay  generation', { protocol: 'ssltcp' }],
])('%j is read, and written back', (line, fields) => {
  const candidate = parseCandidate(line);
  expect(candidate).toMatchObject(fields);
  expect(parseCandidate(formatCandidate(candidate))).toEqual(candidate);
});

test.each([
  ['candidate:0 1 udp 1 192.0.2.1 65536 typ host', /its port/],
  ['candidate:0 0 udp 1 192.0.2.1 1 typ host', /its component/],
  ['candidate:0 1 udp 1 192.0.2.256 1 typ host', /not an IP address or a hostname/],
  ['candidate:0 1 udp 1 192.0.2.1 1 host', /"typ"/],
  ['candidate:0 1 udp 1 192.0.2.1 1 typ host\r\na=ice-pwd:x', /line break/],
  [7, /string/],
])('%j is refused', (line, message) => expect(() => parseCandidate(line)).toThrow(message));

test('a field cannot smuggle in another line', () => {
  const candidate = parseCandidate('0 1 udp 1 192.0.2.1 1 typ host');
  expect(() => formatCandidate({ ...candidate, foundation: '0\r\na=x' })).toThrow(/not a valid field/);
});

test.each([null, '', { candidate: '' }, { candidate: '', sdpMid: '0' }])(
  '%j ends the candidates, so nothing is waited for',
  async (end) => {
    const { agent, open, settle } = await againstScript({ role: 'controlling' });
    agent.setRemoteParameters(SCRIPTED);
    (await open(5000)).check({ role: false });
    await settle();
    expect(agent.state).toBe('connected');
    agent.addRemoteCandidate(end);
    await settle();
    expect(agent.state).toBe('completed');
  },
);
