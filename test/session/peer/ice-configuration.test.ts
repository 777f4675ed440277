import { expect, test } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import { allocate } from '../../../src/entries/turn.ts';
import { addHome } from '../../support/agents.ts';
import { hosting, meetingPlace } from '../../support/invites.ts';
import { meeting } from '../../support/rooms.ts';

const HOUR = 3_600_000;

/** Allocates with the configuration, as a browser would. */
async function expectGood(network, configuring) {
  const { iceServers } = await network.until(configuring);
  expect(iceServers.flatMap(({ urls }) => urls.map((url) => url.split(':')[0]))).toEqual([
    'stun',
    'turn',
    'turn',
  ]);
  const { urls, ...account } = iceServers[1];
  const platform = network.addHost({ addresses: [`203.0.113.${1 + (Math.round(network.now) % 250)}`] });
  await network.until((await network.until(allocate(urls[0], { ...account, platform }))).close());
}

test.each([
  [{}, 'page', 'all'],
  [{ iceTransportPolicy: 'relay' }, 'page', 'relay'],
  [{ rtcPeerConnection: false }, 'page', 'relay'],
  [{ rtcPeerConnection: false }, 'restricted', 'all'],
])('with %j, the policy of a %s is %s', async (join, home, policy) => {
  const { network, alice } = await meeting({ homes: [home, 'page'], join });
  expect((await network.until(alice.getIceConfiguration())).iceTransportPolicy).toBe(policy);
});

test("a member's credentials are good long after it has joined, and just after it has slept", async () => {
  const { network, machines, alice } = await meeting({ edge: { credentialLifetime: 20_000 } });
  await network.run(100_000);
  await expectGood(network, alice.getIceConfiguration());
  machines[0].sleep();
  await network.run(22_000);
  const waking = alice.getIceConfiguration();
  machines[0].resume();
  await expectGood(network, waking);
});

test('a member waits for an edge that restarts with another secret, but not for ever', async () => {
  const { network, edge, alice } = await meeting({ homes: ['open', 'open'] });
  await edge.stop();
  await network.run(100);
  await expect(network.until(alice.getIceConfiguration())).rejects.toMatchObject({ code: 'timeout' });
  const waiting = alice.getIceConfiguration();
  edge.setSecrets('another secret');
  await edge.start();
  await expectGood(network, waiting);
});

test('it rejects when the peer closes, and leaves no timer', async () => {
  const { network, edge, hosts, rooms, alice } = await meeting({ homes: ['open', 'open'] });
  await edge.stop();
  await network.run(100);
  const waiting = alice.getIceConfiguration().catch(({ code }) => code);
  await network.until(rooms[0].close());
  expect([await waiting, hosts[0].resources.timers]).toEqual(['closed', 0]);
  await expect(alice.getIceConfiguration()).rejects.toMatchObject({ code: 'closed' });
});

test('a host and a guest ask their edge anew', async () => {
  const { network, edge } = await meetingPlace({ edge: { credentialLifetime: HOUR } });
  const hosted = await network.until(host({ server: edge.url, platform: addHome(network, 'page', 1) }));
  const guest = await network.until(dial(hosted.invite, { platform: addHome(network, 'page', 2) }));
  await network.run(1000);
  edge.setSecrets('another secret');
  for (const peer of [guest, hosted.peers[0]]) await expectGood(network, peer.getIceConfiguration());
});

test('a guest of a plain TURN server gets its own account, without the URL of the WebSocket', async () => {
  const { network, visit } = await hosting();
  await expectGood(network, (await visit()).toHost.getIceConfiguration());
});
