// What shows that a peer is alive, what does not replace its consent, and how retries back off.
import { expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { addHome, bindingIn, collect } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';

const TALK = {
  values: (peer) => peer.channel('x').send(1),
  datagrams: (peer) => peer.send(Uint8Array.of(1)),
};

async function direct() {
  const scene = await meeting({ homes: ['open', 'open'] });
  await scene.network.run(5000);
  const talk = async (how, seconds) => {
    for (let i = 0; i < 2 * seconds; i++, await scene.network.run(500))
      for (const peer of [scene.alice, scene.bob]) how(peer);
  };
  return { ...scene, talk, states: collect(scene.alice, 'state') };
}

test.each(Object.keys(TALK))(
  'a peer whose %s arrive stays connected, though all checks are lost for 20 s',
  async (what) => {
    const { network, talk, states } = await direct();
    const stop = network.intercept((packet) => (bindingIn(packet) ? 'drop' : undefined));
    await talk(TALK[what], 19);
    stop();
    await talk(TALK[what], 40);
    expect(states).toEqual([]);
  },
);

test('a peer that is heard, but answers no check on its path, is found on another before consent expires', async () => {
  const { network, hosts, alice, talk, states } = await direct();
  const isDirect = ({ sender, receiver }) => hosts.includes(sender) && hosts.includes(receiver);
  network.intercept((packet) => (isDirect(packet) && bindingIn(packet) ? 'drop' : undefined));
  await talk(TALK.values, 40);
  expect([states, alice.route]).toEqual([[], 'relayed']);
});

test('a talking peer is never doubted in ten minutes on a line that loses one packet in five', async () => {
  const { network, talk, states } = await direct();
  network.conditions.loss = 0.2;
  await talk(TALK.values, 600);
  expect(states).toEqual([]);
});

test('data is no consent: 30 s after the last answer to a check, none is sent (RFC 7675 §5.1)', async () => {
  const { network, edge, hosts, talk, states } = await direct();
  await edge.stop();
  const [start, sentAt] = [network.now, []];
  network.intercept((packet) => {
    if (packet.sender === hosts[0] && packet.receiver === hosts[1] && packet.data[0] === 4)
      sentAt.push(network.now - start);
    return bindingIn(packet) ? 'drop' : undefined;
  });
  await talk(TALK.datagrams, 40);
  expect(sentAt.at(-1)).toBeGreaterThan(23_000);
  expect(sentAt.at(-1)).toBeLessThanOrEqual(30_000);
  expect(states[0]).toBe('reconnecting');
});

test('while the edge is down, members try ever more seldom, and come back spread over seconds', async () => {
  const network = new SimulatedNetwork();
  const edge = await network.addEdge();
  const [tries, back] = [Array(12).fill(0), []];
  const enter = (at) =>
    join(edge.url, `${at}`, { platform: addHome(network, 'page', at + 1), token: () => `${++tries[at]}` });
  const rooms = await network.until(Promise.all([...tries.keys()].map(enter)));
  for (const room of rooms) room.on('state', (state) => state === 'connected' && back.push(network.now));
  await network.run(10_000);
  await edge.stop();
  await network.run(60_000);
  expect(Math.max(...tries)).toBeLessThan(28);
  await edge.start();
  await network.until(() => back.length === rooms.length, 5000);
  expect(back.at(-1) - back[0]).toBeGreaterThan(1500);
});

test('after a restart that takes no time, members come back spread over a second', async () => {
  const network = new SimulatedNetwork();
  const edge = await network.addEdge();
  const enter = (_, at) => join(edge.url, `${at}`, { platform: addHome(network, 'page', at + 1) });
  const [rooms, back] = [await network.until(Promise.all(Array.from({ length: 20 }, enter))), []];
  for (const room of rooms) room.on('state', (state) => state === 'connected' && back.push(network.now));
  await network.run(10_000);
  await edge.stop();
  await edge.start();
  await network.until(() => back.length === rooms.length, 2000);
  expect(back.at(-1) - back[0]).toBeGreaterThan(1000);
});
