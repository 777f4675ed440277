import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { codesOf, hall } from '../../support/crowd.ts';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Clients, of which every other one is a page, join, lose the edge together, and live through a deploy. */
async function lifeOf(count) {
  const { network, edge, enter, begin } = await hall();
  /** By address: how many messages the edge has sent there, and the members that they have named. */
  const told = new Map();
  edge.tap(({ path, direction, client: { address }, data }) => {
    if (path !== '/signal' || direction !== 'out' || data.includes('"pong"')) return;
    const { id, from, members = [], identities = {}, evicted = [] } = JSON.parse(data);
    const entry = told.get(address) ?? { messages: 0, ids: new Set() };
    for (const named of [id ?? from ?? [], members, Object.keys(identities), evicted].flat())
      entry.ids.add(named);
    told.set(address, { ...entry, messages: entry.messages + 1 });
  });
  const publish = async (server, value) => {
    void server.channel('state', { delivery: 'latest' }).send(value);
    await until(() => clients.every(({ last }) => last === value));
  };
  const until = async (condition) => {
    for (let second = 0; second < 30 && !condition(); second++) await network.run(1000);
    expect(condition()).toBe(true);
  };
  const heap = () => collectGarbage() ?? process.memoryUsage().heapUsed;

  const old = await enter('server');
  const empty = heap();
  const clients = await network.until(
    Promise.all(Array.from({ length: count }, (_, at) => begin('client', { page: at % 2 === 0 }))),
  );
  for (const client of clients)
    client.channel('state').on('message', (last) => Object.assign(client, { last }));
  await publish(old, 'joined');
  await network.run(5000);
  const [memory, peers] = [(heap() - empty) / count, old.peers];

  await edge.stop();
  await network.run(5000);
  await edge.start();
  await publish(old, 'back');
  await until(() => clients.every(({ state }) => state === 'connected'));
  expect([peers.length, peers.filter(({ state }) => state !== 'connected')]).toEqual([count, []]);

  const next = await enter('server');
  await publish(next, 'deployed');
  await until(() => old.state === 'closed' && clients.every(({ peers }) => peers.length === 1));
  expect([codesOf(old.errors), next.errors, clients.flatMap(({ errors }) => errors)]).toEqual([
    ['superseded'],
    [],
    [],
  ]);
  expect([next.peers.length, edge.hub.counters.limited]).toEqual([count, {}]);

  const heard = clients.map(({ address }) => told.get(address));
  expect(
    heard.filter(
      ({ ids }, at) => String([...ids].sort()) !== String([clients[at].id, old.id, next.id].sort()),
    ),
  ).toEqual([]);
  expect(clients.filter(({ server }) => linkOf.get(server).context.recovery.links.size !== 1)).toEqual([]);
  await network.until(Promise.all([next, ...clients].map((room) => room.close())));
  return { memory, messages: heard.reduce((sum, { messages }) => sum + messages, 0) / count };
}

test('1,000 clients join, lose the edge and live through a deploy, and cost each no more than 100 do', async () => {
  const [few, many] = [await lifeOf(100), await lifeOf(1000)];
  expect(many.messages).toBeLessThan(1.2 * few.messages);
  expect(many.memory).toBeLessThan(1.1 * few.memory);
}, 600_000);
