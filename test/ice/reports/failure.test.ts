import { expect, test } from 'vitest';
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
