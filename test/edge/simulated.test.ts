// `network.addEdge()`, as an application's test uses it.
import { expect, test } from 'vitest';
import { createToken } from '../../edge/index.ts';
import { dial, host, join } from '../../src/entries/index.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { collect, expectNothingLeft } from '../support/agents.ts';
import { allConnected } from '../support/rooms.ts';
import { outcome } from '../support/streams.ts';

const secret = 'a secret of an application’s test';

async function scene(options) {
  const network = new SimulatedNetwork();
  const edge = await network.addEdge(options);
  const hosts = [true, false].map((page, at) => network.addHost({ addresses: [`192.0.2.${at + 1}`], page }));
  return { network, edge, hosts, exp: hosts[0].unixTime() / 1000 + 60 };
}

test('a page and a program meet, and lose no value while the edge is stopped and started', async () => {
  const { network, edge, hosts } = await scene();
  const rooms = await network.until(
    Promise.all(hosts.map((platform) => join(edge.url, 'lobby', { platform }))),
  );
  await network.until(() => allConnected(rooms));
  const heard = collect(rooms[1].channel('x'), 'message');
  await Promise.all([edge.stop(), edge.stop()]);
  void rooms[0].channel('x').send('meanwhile');
  await network.run(5000);
  expect([rooms[0].state, heard]).toEqual(['reconnecting', []]);
  await Promise.all([edge.start(), edge.start()]);
  await network.until(() => heard.length === 1);
  await expectNothingLeft(network, rooms, hosts);
});

test('with a secret it checks tokens as a real edge does, on the simulator’s clock', async () => {
  const { network, edge, hosts, exp } = await scene({ secret });
  const enter = (token, at = 0) => network.until(join(edge.url, 'lobby', { platform: hosts[at], token }));
  const good = await createToken(secret, { exp, room: 'lobby', peerIdentity: 'Zoë ~~~???>>>' });
  for (const [token, code] of [
    [undefined, 'token-required'],
    ['a.b.c', 'bad-token'],
    [`${good}.more`, 'bad-token'],
    [await createToken('another secret', { exp, room: 'lobby' }), 'bad-token'],
    [await createToken(secret, { exp, room: 'other' }), 'forbidden'],
  ])
    expect(await outcome(enter(token))).toBe(code);
  const rooms = [await enter(good), await enter(good, 1)];
  expect((await network.until(() => rooms[0].peers[0])).identity).toBe('Zoë ~~~???>>>');
  await network.run({ seconds: 60 });
  expect(await outcome(enter(good))).toBe('token-expired');
});

test('a host and its guest get credentials from its URL', async () => {
  const { network, edge, hosts, exp } = await scene({ secret });
  const token = await createToken(secret, { exp });
  expect(await network.until(outcome(host({ server: edge.url, platform: hosts[1] })))).toBe('token-required');
  const hosted = await network.until(host({ server: edge.url, token, platform: hosts[1] }));
  const peer = await network.until(dial(hosted.invite, { token, platform: hosts[0] }));
  expect(peer.state).toBe('connected');
  await expectNothingLeft(network, [peer, hosted], hosts);
});

test('each edge has an address of its own, and a bad option is refused', async () => {
  const { network, edge } = await scene();
  expect((await network.addEdge()).url).not.toBe(edge.url);
  for (const options of [{ secrets: ['x'] }, { secret: '' }, { secret: 1 }])
    expect(await outcome(network.addEdge(options))).toBe('invalid-argument');
});
