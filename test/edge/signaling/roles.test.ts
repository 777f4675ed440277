import { expect, test } from 'vitest';
import { DEFAULT_SIGNALING_LIMITS } from '../../../edge/signaling/limits.ts';
import { Room } from '../../../edge/signaling/room.ts';
import { SignalQueue } from '../../../edge/signaling/signal-queue.ts';
import { allocate } from '../../../src/entries/turn.ts';
import { parseRestUsername, withHolder } from '../../../src/turn/rest-credentials.ts';
import { outcome } from '../../support/streams.ts';
import { fatal, hubWith } from './setup.ts';

const [SERVER, CLIENT] = [{ role: 'server' }, { role: 'client' }];

test('signals pass only between those that may link, and the others look absent', async () => {
  const { network, member } = await hubWith();
  const all = [];
  for (const fields of [SERVER, CLIENT, CLIENT, {}]) all.push(await member('hall', fields));
  await network.run(100);
  for (const each of all) each.inbox.length = 0;
  for (const from of all)
    for (const to of all) if (to !== from) from.send({ type: 'signal', to: to.id, payload: 1 });
  await network.run(100);
  const heard = all.map(({ inbox }) =>
    inbox.map(({ code, from }) => code ?? all.findIndex(({ id }) => id === from)).sort(),
  );
  expect(heard).toEqual([[1, 2, 3], ...Array(3).fill([0, 'unknown-member', 'unknown-member'])]);
});

test('clients and members have limits of their own, and a room is never too full for its server', async () => {
  const { member } = await hubWith({ limits: { membersPerRoom: 1, clientsPerRoom: 2 } });
  const answers = [];
  for (const fields of [CLIENT, CLIENT, CLIENT, {}, {}, SERVER, SERVER])
    answers.push((await member('hall', fields)).answer);
  expect(answers.map(({ type, message }) => /--[a-z-]+/.exec(message)?.[0] ?? type)).toEqual([
    'welcome',
    'welcome',
    '--max-clients-per-room',
    'welcome',
    '--max-members-per-room',
    'clients',
    'clients',
  ]);
});

test('a term is the time of the first welcome, and the highest one wins, with the id to decide a tie', async () => {
  const { network, edge, member } = await hubWith();
  const first = await member('hall', { ...SERVER, key: 'first' });
  const { term } = first.answer;
  expect(edge.host.unixTime() - term).toBeLessThan(100);
  expect((await member('hall', { ...SERVER, term: term - 1 })).answer).toMatchObject(fatal('superseded'));
  expect((await member('hall', { ...SERVER, key: 'first', term })).answer).toMatchObject({
    id: first.id,
    term,
  });
  const rivals = [first];
  for (let n = 0; n < 6; n++) rivals.push(await member('hall', { ...SERVER, term }));
  await network.run(100);
  expect((await edge.members('hall')).map(({ id }) => id)).toEqual(
    rivals
      .flatMap(({ id }) => id ?? [])
      .sort()
      .slice(-1),
  );
  const far = await member('hall', { ...SERVER, term: 1e15 });
  expect([(await member('hall', SERVER)).answer.term, await far.next()]).toMatchObject([
    1e15 + 1,
    fatal('superseded'),
  ]);
});

test('a server hears of 4,096 clients with long identities in messages that a WebSocket takes', async () => {
  const { network, edge, connect } = await hubWith({ identityOf: () => 'x'.repeat(256) });
  const host = network.addHost({ addresses: ['192.0.2.1'], page: true });
  const target = { transport: 'websocket', url: `${edge.url.replace('http', 'ws')}/signal` };
  const join = JSON.stringify({ type: 'join', version: 1, room: 'hall', ...CLIENT });
  await network.until(
    Promise.all(
      Array.from({ length: 4097 }, async () =>
        (await host.connect(target, new AbortController().signal)).write(join),
      ),
    ),
  );
  const server = await connect();
  await network.run(1000, server.send({ type: 'join', version: 1, room: 'hall', ...SERVER }));
  expect(server.inbox.map(({ type }) => type)).toEqual([...Array(16).fill('clients'), 'welcome']);
  expect(new Set(server.inbox.flatMap(({ members }) => members)).size).toBe(4096);
  expect(Math.max(...server.inbox.map((message) => JSON.stringify(message).length))).toBeLessThan(100_000);

  for (const to of server.inbox.flatMap(({ members }) => members))
    for (let n = 0; n < 3; n++) server.send({ type: 'signal', to, payload: 1 });
  await network.run(1000);
  expect([edge.hub.counters.signals, edge.hub.counters.limited]).toEqual([3 * 4096, { clientsPerRoom: 1 }]);
});

test('one client gets only so many signals through to the server, and the next is not affected', async () => {
  const { network, member } = await hubWith();
  const [server, flooder, other] = [
    await member('hall', SERVER),
    await member('hall', CLIENT),
    await member('hall', CLIENT),
  ];
  for (let n = 0; n < 2000; n++) flooder.send({ type: 'signal', to: server.id, payload: n });
  other.send({ type: 'signal', to: server.id, payload: 'mine' });
  await network.run(1000);
  expect([flooder, other].map(({ id }) => server.inbox.filter(({ from }) => from === id).length)).toEqual([
    256, 1,
  ]);
});

test("each client has its own share of a stalled server's queue, and gets it back", () => {
  const connection = { queued: 0, write: (text) => (connection.queued += Buffer.byteLength(text)) };
  const queue = Object.assign(new SignalQueue(connection, DEFAULT_SIGNALING_LIMITS), { isShared: true });
  const passed = (id) =>
    Array.from({ length: 100 }, () => queue.signal(id, `"${'x'.repeat(950)}"`)).filter(Boolean).length;
  expect(new Set(Array.from({ length: 100 }, (_, n) => passed(`client ${n}`)))).toEqual(new Set([16]));
  expect(queue.send({ type: 'pong' })).toBe(true);
  connection.queued -= 16_000;
  expect([passed('client 0'), passed('client 50')]).toEqual([16, 0]);
});

test("a server's allocation has room for all its clients, and counts toward its user like any other", async () => {
  const { network, edge, member } = await hubWith({
    turn: { limits: { permissionsPerAllocation: 1, channelsPerAllocation: 1 } },
  });
  const granted = [];
  for (const fields of [CLIENT, SERVER]) {
    const { host, answer } = await member(fields.role, fields);
    const { webSocketUrl, username, credential } = answer.iceServers[1];
    const allocation = await network.until(allocate(webSocketUrl, { username, credential, platform: host }));
    const bound = Array.from({ length: 20 }, (_, n) =>
      outcome(allocation.bindChannel({ address: `192.0.2.${n + 1}`, port: 9 })),
    );
    granted.push((await network.until(Promise.all(bound))).filter((result) => result === 'resolved').length);
    expect(username).toContain(answer.id);
  }
  expect([granted, edge.turn.allocations.map(({ user }) => user)]).toEqual([
    [1, 16],
    ['guest', 'guest'],
  ]);
});

test("version 1 of the member in a username is this text, which a user's own name cannot pass for", () => {
  const [id, forged] = ['a'.repeat(16), `eve~server1~${'b'.repeat(16)}`];
  expect(withHolder('ada', { id, isServer: false })).toBe(`ada~member1~${id}`);
  expect(parseRestUsername(`1:${withHolder(forged, { id, isServer: false })}`)).toMatchObject({
    user: forged,
    holder: { id, isServer: false },
  });
  expect(parseRestUsername(`1:${withHolder(forged, undefined)}`).holder).toBeUndefined();
});

test("of two servers in another edge's list, the higher term has the seat in either order", () => {
  const servers = [1, 2].map((term) => ({ id: `term ${term}`, role: 'server', term }));
  for (const list of [servers, servers.toReversed()]) {
    const room = new Room('hall');
    room.reconcile('other', 'members', list);
    expect([...room.listed.members.keys()]).toEqual(['term 2']);
  }
});
