import { expect, test } from 'vitest';
import { fatal, hubWith } from './setup.ts';

test('a newcomer is told who is there, and they are told of it', async () => {
  const { member } = await hubWith();
  const ada = await member();
  const bob = await member();
  const elsewhere = await member('attic');
  expect(ada.answer).toMatchObject({ type: 'welcome', version: 1, members: [] });
  expect(ada.answer.iceServers[1].webSocketUrl).toBe('ws://198.51.100.1:3478/turn');
  expect(bob.answer.members).toEqual([ada.id]);
  expect(elsewhere.answer.members).toEqual([]);
  expect(ada.inbox).toEqual([{ type: 'joined', id: bob.id }]);
});

test.each([[{ sdp: 'v=0\r\n"é', n: [1, null] }], ['text'], [null], [0]])(
  'the payload %j arrives as it was sent',
  async (payload) => {
    const { member } = await hubWith();
    const ada = await member();
    const bob = await member();
    ada.send({ type: 'signal', to: bob.id, payload, from: 'someone else' });
    expect(await bob.next()).toEqual({ type: 'signal', from: ada.id, payload });
  },
);

test('a signal reaches nobody in another room', async () => {
  const { member } = await hubWith();
  const ada = await member('one');
  const bob = await member('two');
  ada.send({ type: 'signal', to: bob.id, payload: 1 });
  expect(await ada.next()).toMatchObject({ code: 'unknown-member', fatal: false });
  expect(bob.inbox).toEqual([]);
});

test('leaving and losing the connection are told apart, and an empty room is forgotten', async () => {
  const { network, edge, member } = await hubWith();
  const [ada, bob, cy] = [await member(), await member(), await member()];
  ada.send({ type: 'leave' });
  expect(await cy.next()).toEqual({ type: 'left', id: ada.id, reason: 'left' });
  bob.host.cutConnections();
  expect(await cy.next()).toEqual({ type: 'left', id: bob.id, reason: 'lost' });
  await cy.connection.close();
  await network.run({ seconds: 1 });
  expect([edge.hub.rooms, edge.hub.members, edge.host.resources.timers]).toEqual([0, 0, 0]);
});

test('a second connection with the same key replaces the first, and nobody sees it leave', async () => {
  const { network, member } = await hubWith();
  const first = await member('lobby', { key: 'k' });
  const bob = await member();
  const second = await member('lobby', { key: 'k' });
  await network.run({ seconds: 1 });
  expect(second.answer).toMatchObject({ id: first.id, members: [bob.id] });
  expect(first.inbox.slice(1)).toMatchObject([fatal('replaced'), { type: 'closed' }]);
  expect(bob.inbox).toEqual([{ type: 'joined', id: first.id }]);
});

test('the only member of a room can replace itself', async () => {
  const { member } = await hubWith();
  await member('lobby', { key: 'k' });
  const second = await member('lobby', { key: 'k' });
  expect((await member()).answer.members).toEqual([second.id]);
});

test('an id outlasts a restart of the edge', async () => {
  const { edge, member } = await hubWith();
  const before = await member('lobby', { key: 'k' });
  await edge.restart();
  expect((await member('lobby', { key: 'k' })).id).toBe(before.id);
});

test('a refused token is an error in the protocol', async () => {
  const { member } = await hubWith({ token: 'right' });
  const refused = await member('lobby', { token: 'wrong' });
  expect([refused.answer, await refused.next()]).toMatchObject([fatal('bad-token'), { type: 'closed' }]);
  expect((await member('lobby', { token: 'right' })).answer.members).toEqual([]);
});

test('new credentials come when half the life of the last ones is over', async () => {
  const { network, member } = await hubWith({ credentialLifetime: 60_000 });
  const ada = await member();
  await network.run({ seconds: 61 });
  const expiries = [ada.answer, ...ada.inbox].map(({ iceServers }) =>
    Number.parseInt(iceServers[1].username, 10),
  );
  expect(expiries.map((expiry) => expiry - expiries[0])).toEqual([0, 30, 60]);
});

test('a draining hub tells its members, serves them, and takes no more', async () => {
  const { edge, member } = await hubWith();
  const ada = await member();
  edge.hub.drain();
  expect(await ada.next()).toEqual({ type: 'draining' });
  expect((await member()).answer).toMatchObject(fatal('draining'));
  ada.send({ type: 'ping' });
  expect(await ada.next()).toEqual({ type: 'pong' });
});

test('an unknown type is ignored, and a signal before the welcome does no harm', async () => {
  const ada = await (await hubWith()).connect();
  ada.send({ type: 'from-the-future' });
  ada.send({ type: 'signal', to: 'x', payload: 1 });
  expect(await ada.next()).toMatchObject({ code: 'not-joined', fatal: false });
  expect(await ada.join('lobby')).toMatchObject({ type: 'welcome' });
});

test.each([
  ['text that is not JSON', 'hello', 'bad-message'],
  ['null', 'null', 'bad-message'],
  ['an empty room name', { type: 'join', version: 1, room: '' }, 'bad-message'],
  ['a room name of 257 characters', { type: 'join', version: 1, room: 'r'.repeat(257) }, 'bad-message'],
  ['another version', { type: 'join', version: 2 }, 'unsupported-version'],
  ['a second join', { type: 'join', version: 1, room: 'attic' }, 'bad-message'],
  ['a signal without a payload', { type: 'signal', to: 'x' }, 'bad-message'],
  [
    'deep nesting',
    `{"type":"signal","to":"x","payload":${'['.repeat(30_000)}${']'.repeat(30_000)}}`,
    'bad-message',
  ],
])('%s ends that connection alone', async (_what, message, code) => {
  const { member } = await hubWith();
  const ada = await member();
  const bob = await member();
  bob.send(message);
  expect([await bob.next(), await bob.next()]).toMatchObject([fatal(code), { type: 'closed' }]);
  expect([await ada.next(), await ada.next()]).toMatchObject([{ type: 'joined' }, { reason: 'lost' }]);
});
