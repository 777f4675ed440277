// needs: aioice, pion-ice
import { describe, expect, onTestFinished, test } from 'vitest';
import { formatCandidate, IceAgent, readIceAttributes, writeIceAttributes } from '../../src/entries/index.ts';
import { next } from '../support/edge.ts';
import {
  aioice,
  bareSdp,
  buildGo,
  gathered,
  otherRole,
  startForeignAgent,
} from '../support/foreign-agent.ts';

const PAYLOAD = Uint8Array.from({ length: 1100 }, (_, i) => 128 + (i % 64));

function ourAgent(options) {
  const agent = new IceAgent(options);
  onTestFinished(() => agent.close());
  return agent;
}

async function expectEcho(agent, starting) {
  const peer = await starting;
  onTestFinished(() => peer.stop());
  await gathered(agent);
  const completed = next(agent, 'state', (state) => state === 'completed');
  peer.answer({ ...agent.localParameters, candidates: agent.getLocalCandidates().map(formatCandidate) });
  agent.setRemoteParameters(peer.offer);
  for (const line of [...peer.offer.candidates, null]) agent.addRemoteCandidate(line);
  await Promise.all([agent.connected(), completed, peer.waitFor(/^connected$/)]);
  const [stream] = agent.streams;
  for (let componentId = 1; componentId <= stream.components; componentId++) {
    const echo = new Promise((resolve) => agent.on('message', (...args) => resolve(args)));
    stream.send(PAYLOAD, componentId);
    expect(await echo).toEqual([PAYLOAD, { streamId: '0', componentId }]);
  }
}

describe.each(['controlling', 'controlled'])('our %s agent', (role) => {
  const theirs = otherRole(role);

  test.each([1, 2])('exchanges data with aioice on %i components', (components) =>
    expectEcho(ourAgent({ role, streams: [{ components }] }), aioice(theirs, components)),
  );

  test('settles a role conflict with aioice', () => expectEcho(ourAgent({ role }), aioice(role)));

  test('exchanges data with werift', () =>
    expectEcho(
      ourAgent({ role }),
      startForeignAgent(process.execPath, ['test/interop/peers/werift-echo.js', theirs]),
    ));

  test.each(['udp', 'tcp'])('exchanges data with pion/ice over %s', async (protocol) => {
    const agent = ourAgent({ role, tcpTypes: ['active'] });
    await expectEcho(agent, startForeignAgent(buildGo('pion-ice'), [theirs, protocol]));
    expect(agent.getSelectedCandidatePair().remote.protocol).toBe(protocol);
  });

  test("completes with libjuice, and gets that side's first DTLS record", async () => {
    const { PeerConnection } = await import('node-datachannel');
    const agent = ourAgent({ role });
    const peer = new PeerConnection('juice', { iceServers: [] });
    onTestFinished(() => peer.close());
    const described = new Promise((resolve) =>
      peer.onGatheringStateChange((state) => state === 'complete' && resolve()),
    );
    const completed = new Promise((resolve) =>
      peer.onIceStateChange((state) => state === 'completed' && resolve()),
    );
    const ours = await gathered(agent);
    if (role === 'controlled') {
      peer.createDataChannel('data');
      await described;
      peer.setRemoteDescription(writeIceAttributes(bareSdp('passive'), ours), 'answer');
    } else peer.setRemoteDescription(writeIceAttributes(bareSdp('actpass'), ours), 'offer');
    await described;
    agent.setRemoteDescription(readIceAttributes(peer.localDescription().sdp));
    const [record] = await Promise.all([
      next(agent, 'message'),
      next(agent, 'state', (state) => state === 'completed'),
      completed,
    ]);
    expect([record[0], agent.role]).toEqual([22, role]);
  });
});
