import { expect, test } from 'vitest';
import { fatal, hubWith } from './setup.ts';

test('rooms', async () => {
  const { edge, member } = await hubWith({ limits: { rooms: 2 } });
  await member('one');
  expect((await member('two')).answer.type).toBe('welcome');
  expect((await member('three')).answer).toMatchObject(fatal('too-many-rooms'));
  expect((await member('one')).answer.type).toBe('welcome');
  expect(edge.hub.counters.limited).toEqual({ rooms: 1 });
});

test('members of a room, which one who reconnects does not exceed', async () => {
  const { edge, member } = await hubWith({ limits: { membersPerRoom: 2 } });
  await member();
  expect((await member('lobby', { key: 'k' })).answer.type).toBe('welcome');
  expect((await member()).answer).toMatchObject(fatal('room-full'));
  expect((await member('lobby', { key: 'k' })).answer.type).toBe('welcome');
  expect(edge.hub.counters.limited).toEqual({ membersPerRoom: 1 });
});

test('the size of a message', async () => {
  const { edge, member } = await hubWith({ limits: { signalSize: 1000 } });
  const ada = await member();
  ada.send('{"type":"ping"}'.padEnd(1000));
  expect(await ada.next()).toEqual({ type: 'pong' });
  ada.send('{"type":"ping"}'.padEnd(1001));
  expect(await ada.next()).toMatchObject(fatal('message-too-large'));
  expect(edge.hub.counters.limited).toEqual({ signalSize: 1 });
});

test('a payload that grows when it is written out again is not passed on', async () => {
  const { member } = await hubWith({ limits: { signalSize: 1000 } });
  const ada = await member();
  ada.send(`{"type":"signal","to":"${ada.id}","payload":[${Array(100).fill('1e20')}]}`);
  expect(await ada.next()).toMatchObject(fatal('message-too-large'));
});

test('the rate of messages', async () => {
  const { network, edge, member } = await hubWith({ limits: { signalRate: 2 } });
  const ada = await member();
  const ping = async (count) => {
    for (let i = 0; i < count; i++) ada.send({ type: 'ping' });
    await network.run({ seconds: 1 });
    return ada.inbox.splice(0).map(({ type, code }) => code ?? type);
  };
  await network.run({ seconds: 1 });
  expect(await ping(20)).toEqual(Array(20).fill('pong'));
  expect(await ping(3)).toEqual(['pong', 'pong', 'rate-limited', 'closed']);
  expect(edge.hub.counters.limited).toEqual({ signalRate: 1 });
});

test('the time to join', async () => {
  const { network, edge, connect } = await hubWith({ limits: { handshakeTime: 5000 } });
  const [slow, silent] = [await connect(), await connect()];
  await network.run({ milliseconds: 4900 });
  expect(await slow.join('lobby')).toMatchObject({ type: 'welcome' });
  expect(await silent.next()).toMatchObject(fatal('join-timeout'));
  expect(edge.hub.counters.limited).toEqual({ handshakeTime: 1 });
});

test('signals for a member that does not read are dropped, and changes of the room are not', async () => {
  const { network, edge, member } = await hubWith({ limits: { queuedBytes: 10_000 } });
  const ada = await member();
  const deaf = await member();
  deaf.host.setReading(false);
  for (let i = 0; i < 15; i++) ada.send({ type: 'signal', to: deaf.id, payload: 'x'.repeat(1000) });
  ada.send({ type: 'leave' });
  await network.run({ seconds: 1 });
  deaf.host.setReading(true);
  expect(deaf.inbox.map(({ type }) => type)).toEqual([...Array(10).fill('signal'), 'left']);
  expect(edge.hub.counters.limited).toEqual({ queuedBytes: 5 });
});

test('a member that does not take even the answers to its own messages is closed', async () => {
  const { network, edge, member } = await hubWith({ limits: { queuedBytes: 1000, signalSize: 1000 } });
  const deaf = await member();
  deaf.host.setReading(false);
  for (let i = 0; i < 1000; i++) deaf.send({ type: 'signal', to: 'nobody', payload: 1 });
  await network.run({ seconds: 1 });
  expect(edge.hub.members).toBe(0);
});
