import { describe, expect, test } from 'vitest';
import { closedAfterTest } from '../support/cleanup.ts';
import { codesOf, documentedCodes, documentedFaults } from '../support/error-codes.ts';
import { lost } from './shape.ts';
import { current, RELEASES } from './versions.ts';

/** Mistakes that a program can make or meet, by the code that each gives. */
async function outcomesOf(version, edge) {
  const ours = Object.assign(
    {},
    ...['', '/node', '/turn', '/edge'].map((path) => version.load(`icefloe${path}`)),
  );
  const { StunMessage } = version.load('icefloe/stun');
  const access = { username: 'ada', credential: 'lovelace' };
  const server = `turn:127.0.0.1:${edge.port}`;
  const { invite } = closedAfterTest(await ours.host({ server, ...access }));
  const peer = closedAfterTest(await ours.dial(invite, access));
  const agent = closedAfterTest(new ours.IceAgent({ role: 'controlling', iceTransportPolicy: 'relay' }));
  agent.gather();
  const attempts = [
    ['invalid-argument', () => ours.join(edge.url, '')],
    ['invalid-url', () => ours.join('localhost', 'lobby')],
    ['invalid-url', () => ours.host({ server: 'https://ada:lovelace@localhost' })],
    ['invalid-candidate', () => ours.parseCandidate('nonsense')],
    ['invalid-sdp', () => ours.readIceAttributes('v=0')],
    ['malformed-stun', () => StunMessage.decode(new Uint8Array(3))],
    ['weak-secret', () => ours.join(edge.url, 'lobby', { secret: 'short' })],
    ['message-too-large', () => peer.send(new Uint8Array(70_000))],
    ['unreachable', () => ours.join('http://127.0.0.1:1', 'lobby')],
    ['unreachable', () => ours.host({ server: 'http://127.0.0.1:1' })],
    ['token-required', () => ours.join(edge.url, 'lobby')],
    ['token-required', () => ours.host({ server: edge.url })],
    ['bad-token', () => ours.host({ server: edge.url, token: 'bad' })],
    ['not-an-edge', () => ours.host({ server: `${edge.url}/elsewhere` })],
    ['unauthorized', () => ours.allocate(server, { ...access, credential: 'wrong' })],
    ['family-not-supported', () => ours.allocate(server, { ...access, family: 6 })],
    ['no-candidates', () => agent.connected()],
    ['invalid-invite', () => ours.dial('nonsense')],
    ['invite-cut-short', () => ours.dial(invite.slice(0, -9))],
    ['invite-mistyped', () => ours.dial(`${invite}x`)],
    ['address-in-use', () => ours.startEdge({ port: edge.port })],
    ['bad-setting', () => ours.startEdge({ port: 'none' })],
  ];
  const outcomes = [];
  for (const [expected, attempt] of attempts) {
    const error = await Promise.resolve()
      .then(attempt)
      .catch((thrown) => thrown);
    outcomes.push({ expected, code: error instanceof ours.IcefloeError && error.code });
  }
  return outcomes;
}

describe.each(RELEASES)('since $name', (release) => {
  test('every error code and every fault of the doctor is still given somewhere', () => {
    const released = codesOf(release);
    const inManual = [...documentedCodes(release), ...documentedFaults(release)];
    expect(lost(inManual, released)).toEqual([]);
    expect(lost(released, codesOf(current))).toEqual([]);
  });

  test('the same mistakes give the same codes', async () => {
    for (const version of [release, current]) {
      const outcomes = await outcomesOf(version, await version.edge('--secret shared --user ada:lovelace'));
      expect(
        outcomes.filter(({ expected, code }) => code !== expected),
        version.name,
      ).toEqual([]);
    }
  });
});
