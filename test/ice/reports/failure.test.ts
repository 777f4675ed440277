import { describe, expect, test } from 'vitest';
import { IceAgent, IceError } from '../../../src/entries/index.ts';
import { introduce, twoAgents } from '../../support/agents.ts';
import { SCRIPTED } from '../../support/scripted-peer.ts';

const STUN_ONLY = { iceServers: [{ urls: 'stun:198.51.100.1:443' }] };
const relayAt = (urls, credential = 'wrong') => ({
  iceTransportPolicy: 'relay',
  iceServers: [{ urls, username: 'ada', credential }],
});
const alone = (line) => (alice) => {
  alice.gather();
  alice.setRemoteParameters(SCRIPTED);
  if (line) alice.addRemoteCandidate(line);
};

async function failureOf(options, act) {
  const { network, alice, bob } = await twoAgents(options);
  act(alice, bob);
  return network.until(alice.connected()).catch((error) => error);
}

test.each([
  [
    'gather() is never called',
    {},
    (alice) => alice.setRemoteParameters(SCRIPTED),
    'not-gathering',
    /gather\(\)/,
  ],
  ['no parameters come', {}, (alice) => alice.gather(), 'no-remote-parameters', /setRemoteParameters/],
  ['no candidate comes', {}, alone(), 'no-remote-candidates', /addRemoteCandidate/],
  ['the families differ', {}, alone('candidate:1 1 udp 1 2001:db8::9 9 typ host'), 'no-pairs', /IP version/],
  [
    'the peer never answers',
    {},
    alone('candidate:1 1 udp 1 192.0.2.9 9 typ host'),
    'checks-failed',
    /after trying 1 candidate pair\./,
  ],
  ['a page has no relay', { homes: ['page', 'open'] }, introduce, 'no-candidates', /TURN server/],
  [
    'the TURN password is wrong',
    { alice: relayAt('turn:198.51.100.1:443') },
    introduce,
    'unauthorized',
    /"ada".*401/,
  ],
  ['the TURN server is down', { alice: relayAt('turn:192.0.2.9') }, introduce, 'timeout', /192\.0\.2\.9/],
  [
    'the ICE password is wrong',
    {},
    (alice, bob) => {
      introduce(alice, bob, () => {});
      bob.on('candidate', (init) => alice.addRemoteCandidate(init));
      alice.setRemoteParameters({ ...bob.localParameters, password: SCRIPTED.password });
    },
    'wrong-credentials',
    /localParameters/,
  ],
])('connected() names the cause when %s', async (_, options, act, code, message) => {
  const error = await failureOf(options, act);
  expect(error).toBeInstanceOf(IceError);
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
});

test('two symmetric NATs without a relay give the whole evidence, and no password', async () => {
  const { advice, evidence, message } = await failureOf(
    { homes: ['symmetric', 'symmetric'], both: STUN_ONLY },
    introduce,
  );
  expect(advice).toMatch(/you need a working TURN server/);
  expect(message).toMatch(/Local candidates: 1 host, 1 srflx\. Remote candidates: 1 host, 1 srflx/);
  expect(evidence).toMatchObject({
    servers: [{ answered: true }],
    pairs: [{ state: 'failed' }, { state: 'failed' }],
  });
});

describe('the advice to allow a peer', () => {
  const host = 'candidate:1 1 udp 9 10.0.9.2 9 typ host';
  const reflexive = (address) => `candidate:2 1 udp 5 ${address} 9 typ srflx raddr 10.0.9.2 rport 9`;
  const relay = 'candidate:3 1 udp 1 12.0.0.9 9 typ relay raddr 12.0.0.8 rport 9';
  const silentPeer = (lines, options) =>
    failureOf({ homes: ['restricted', 'open'], relay: true, ...options }, (alice) => {
      alone()(alice);
      for (const line of lines) alice.addRemoteCandidate(line);
    });

  test('is not given for a refused private address when the public one went unanswered', async () => {
    const { code, advice, evidence } = await silentPeer([host, reflexive('12.0.0.8')]);
    expect(evidence.pairs.map(({ error }) => error.code)).toContain('forbidden');
    expect(code).toBe('checks-failed');
    expect(advice).toMatch(/packets are being lost/);
    expect(advice).not.toMatch(/allow-peer|403/);
  });

  test.each([
    ['the only address of the peer', [host], /STUN or TURN server, or .*--allow-peer.*10\.0\.9\.2/],
    ['its outside address', [host, reflexive('100.64.0.9'), relay], /--allow-peer\)\. .*100\.64\.0\.9/],
  ])('is given when the relay refuses %s', async (_, lines, advice) => {
    expect(await silentPeer(lines)).toMatchObject({
      code: 'checks-failed',
      advice: expect.stringMatching(advice),
    });
  });

  test.each([
    ['our relay drops packets without refusing', [host], { edge: { turn: { blockedPeers: 'drop' } } }],
    ['only the peer has a relay, and we have only a host candidate', [host, relay], { relay: false }],
  ])('is given as a possibility when %s', async (_, lines, options) => {
    expect((await silentPeer(lines, options)).advice).toMatch(/If they are private, .*--allow-peer/);
  });

  test('gives way to the error of our own server when only the peer has a relay', async () => {
    const { advice } = await silentPeer([host, relay], {
      alice: { iceServers: relayAt('turn:192.0.2.9').iceServers },
    });
    expect(advice).toMatch(/turn:192\.0\.2\.9 did not answer/);
    expect(advice).not.toMatch(/allow-peer/);
  });
});

test('closing rejects those who wait', async () => {
  expect(await failureOf({}, (alice) => queueMicrotask(() => alice.close()))).toMatchObject({
    code: 'closed',
  });
});

test.each([
  [{ role: 'boss' }, /role must be/],
  [{ pacing: 4 }, /pacing must be .* from 5/],
  [{ iceServers: [{ urls: 'http://x' }] }, /http:/],
  [{ portRange: { from: 9, to: 8 } }, /portRange/],
  [{ streams: [{ components: 0 }] }, /components/],
  [{ localParameters: { usernameFragment: 'a:', password: 'b' } }, /local parameters/],
])('the options %j are refused', (options, message) => {
  expect(() => new IceAgent({ role: 'controlling', ...options })).toThrow(message);
});
