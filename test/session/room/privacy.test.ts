import { expect, onTestFinished, test, vi } from 'vitest';
import { createSecret, join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { IcePath } from '../../../src/session/paths/ice-path.ts';
import { laneOf } from '../../../src/session/sealing/sealer.ts';
import { addHome, collect } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

test.each(['page', 'symmetric'])(
  'a recording of all that passes the edge from %s homes holds no payload, secret or ICE password',
  async (home) => {
    const network = new SimulatedNetwork();
    const edge = await simulatedEdge(network);
    const recording = [];
    edge.tap(({ data }) => {
      const message = typeof data === 'string' && JSON.parse(data).payload?.message;
      recording.push(Buffer.from(data), Buffer.from(message || '', 'base64'));
    });
    network.intercept(({ data }) => void recording.push(Buffer.from(data)));
    const descriptions = vi.spyOn(IcePath.prototype, 'describe');
    onTestFinished(() => descriptions.mockRestore());

    const [secret, payload] = [createSecret(), 'the plans for the surprise party'];
    const rooms = await network.until(
      Promise.all(
        [1, 2].map((n) => join(edge.url, 'lobby', { secret, platform: addHome(network, home, n) })),
      ),
    );
    await network.run({ seconds: 3 });
    const [alice, bob] = rooms.map(({ peers }) => peers[0]);
    const heard = collect(bob, 'message');
    alice.restartIce();
    alice.send(Buffer.from(payload));
    await network.run({ seconds: 5 });

    const passwords = [...new Set(descriptions.mock.results.map(({ value }) => value.password))];
    const found = (text) =>
      ['utf8', 'base64'].some((form) => Buffer.concat(recording).includes(Buffer.from(text, form)));
    expect([heard.length, passwords.length, alice.route, found('lobby')]).toEqual([1, 4, 'relayed', true]);
    expect([payload, secret, ...passwords].filter(found)).toEqual([]);
  },
);

test('altered, replayed and foreign packets from the right address never reach the application', async () => {
  const { network, hosts, rooms } = await meeting({ homes: ['open', 'open', 'open'] });
  await network.run({ seconds: 5 });
  const peerOf = (from, to) => rooms[from].peers.find(({ id }) => id === rooms[to].id);
  const heard = collect(peerOf(1, 0), 'message');
  const caught = [];
  const stop = network.intercept((packet) => {
    if (laneOf(packet.data) !== 'data') return undefined;
    caught.push({ ...packet, data: Uint8Array.from(packet.data) });
    return 'drop';
  });
  peerOf(0, 1).send(Uint8Array.of(1));
  peerOf(0, 2).send(Uint8Array.of(2));
  stop();

  const [{ data: genuine, from, to }, { data: foreign }] = caught;
  const altered = [...genuine.keys()].map((at) => genuine.with(at, genuine[at] ^ 1));
  for (const packet of [...altered, foreign, genuine, genuine]) hosts[0].udp.find(from).send(packet, to);
  await network.run({ seconds: 1 });
  expect(heard).toEqual([Uint8Array.of(1)]);
});
