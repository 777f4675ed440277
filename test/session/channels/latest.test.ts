import { expect, test } from 'vitest';
import { collect, expectNothingLeft } from '../../support/agents.ts';
import { hall } from '../../support/crowd.ts';
import { meeting } from '../../support/rooms.ts';
import { patterned, thrownBy } from '../../support/streams.ts';

const LATEST = { delivery: 'latest' };

/** Alice sends Bob values of `size` bytes. `heard` has the serial and the age of each that has come whole. */
async function feed({ size, ...options }) {
  const scene = await meeting({ homes: ['open', 'open'], ...options });
  const { network, alice, bob } = scene;
  const heard = [];
  bob.channel('state').on('message', ({ serial, sentAt, bytes }) => {
    const isWhole = Buffer.compare(bytes, patterned(size, serial)) === 0;
    heard.push({ serial: isWhole ? serial : Number.NaN, age: network.now - sentAt });
  });
  let serial = 0;
  const send = async (time, interval = 50) => {
    for (let left = time; left > 0; left -= interval, serial++) {
      void alice
        .channel('state', LATEST)
        .send({ serial, sentAt: network.now, bytes: patterned(size, serial) });
      await network.run(interval);
    }
  };
  const expectLastInOrder = async () => {
    await network.until(() => heard.at(-1)?.serial === serial - 1, 60_000);
    expect(heard.filter((each, at) => !(each.serial > (heard[at - 1]?.serial ?? -1)))).toEqual([]);
  };
  return { ...scene, heard, send, expectLastInOrder };
}

test('on a good line every value arrives, half a round trip late', async () => {
  const { heard, send, expectLastInOrder } = await feed({ size: 3000 });
  await send(3000);
  await expectLastInOrder();
  expect([heard.length, Math.max(...heard.map(({ age }) => age))]).toEqual([60, expect.closeTo(10, -1)]);
});

test.each([
  [100, 0.3],
  [3000, 0.1],
  [64_000, 0.1],
  [250_000, 0.05],
])(
  'values of %i bytes keep arriving whole and in order at a loss of %f, with reordering, and the last one does',
  async (size, loss) => {
    const { network, heard, send, expectLastInOrder } = await feed({
      size,
      network: { delay: 40, jitter: 10 },
    });
    Object.assign(network.conditions, { loss, duplication: 0.02, reordering: 0.02 });
    await send(6000, 100);
    expect(heard.length).toBeGreaterThan(5);
    await expectLastInOrder();
    expect(Math.max(...heard.map(({ age }) => age))).toBeLessThan(2000);
  },
);

test('when values come faster than the line carries, whole ones keep arriving and their age stays bounded', async () => {
  const { hosts, heard, send, expectLastInOrder } = await feed({ size: 30_000 });
  hosts[0].setLink({ rate: 1e6, queue: 200 });
  await send(30_000);
  await expectLastInOrder();
  expect(heard.length).toBeGreaterThan(100);
  expect(Math.max(...heard.map(({ age }) => age))).toBeLessThan(1000);
});

test.each([3000, 100_000])(
  'a stall of 5 s ends with the present, and replays nothing (%i bytes)',
  async (size) => {
    const { network, heard, send, expectLastInOrder } = await feed({ size });
    await send(2000);
    network.conditions.loss = 1;
    await send(5000);
    network.conditions.loss = 0;
    const before = heard.length;
    await send(2000);
    await expectLastInOrder();
    expect(heard.length - before).toBeGreaterThan(10);
    expect(Math.max(...heard.map(({ age }) => age))).toBeLessThan(500);
  },
);

test('a peer that takes nothing is not too slow for it, and send never waits', async () => {
  const { network, alice, send, expectLastInOrder } = await feed({ size: 100_000 });
  const stop = network.intercept(({ data }) => (data[0] === 7 ? 'drop' : undefined));
  await send(45_000, 500);
  expect([alice.state, await alice.channel('state').send({ serial: -1 })]).toEqual(['connected', true]);
  await send(50);
  stop();
  await expectLastInOrder();
});

test('without a listener only the newest of each peer is kept, and a peer that comes later gets the last broadcast', async () => {
  const { network, enter } = await hall();
  const [ada, bob] = [await enter(), await enter()];
  await network.run(1000);
  for (const value of [1, 2, 3]) await network.run(100, ada.channel('who', LATEST).send(`ada ${value}`));
  await network.run(100, ada.channel('who').send('only for bob', { to: ada.peers[0] }));
  void bob.channel('who', LATEST).send('bob');
  const eve = await enter();
  await network.run(1000);
  const heard = [bob, eve].map((room) => collect(room.channel('who'), 'message'));
  await network.run(1);
  expect(heard.map((values) => values.sort())).toEqual([['only for bob'], ['ada 3', 'bob']]);
});

test('closing delivers the last value, also to a member that is still connecting', async () => {
  const { network, enter } = await hall();
  const server = await enter('server');
  const heard = collect(server.channel('state'), 'message');
  const client = await enter('client');
  network.conditions.loss = 0.1;
  for (const from of [1, 2]) void client.channel('state', LATEST).send(patterned(50_000, from));
  await network.until(client.close());
  network.conditions.loss = 0;
  expect(heard).toEqual([patterned(50_000, 2)]);
  expect(heard[0].buffer.byteLength).toBe(50_000);
  await expectNothingLeft(network, [server], [server.machine.host, client.machine.host]);
});

test('a close that gives up on the last value says so, and a peer that leaves does not count as a loss', async () => {
  for (const [closer, code] of [
    ['alice', 'undelivered'],
    ['bob', undefined],
  ]) {
    const scene = await feed({ size: 100_000 });
    await scene.send(1, 1);
    void scene[closer].close({ signal: AbortSignal.abort() });
    expect((await scene.network.until(scene.alice.closed))?.code).toBe(code);
  }
});

test('requests on the channel stay reliable', async () => {
  const { network, alice, bob } = await meeting({ homes: ['open', 'open'] });
  network.conditions.loss = 0.2;
  bob.channel('state', LATEST).handle((value) => -value);
  const asked = [1, 2, 3].map((value) => alice.channel('state', LATEST).request(value));
  expect(await network.until(Promise.all(asked))).toEqual([-1, -2, -3]);
});

test('the option counts at any call before the first send, and the limits are checked', async () => {
  const { network, rooms, alice, bob } = await meeting({
    homes: ['open', 'open'],
    join: (at) => ({ maxValueSize: at ? 300_000 : 10 }),
  });
  const [room, heard] = [rooms[0], collect(bob.channel('state'), 'message')];
  const state = room.channel('state');
  expect(room.channel('state', LATEST)).toBe(state);
  for (const size of [1, 256 * 1024]) void state.send(new Uint8Array(size));
  await network.run(1000);
  expect(heard.map(({ length }) => length)).toEqual([256 * 1024]);

  void room.channel('chat').send(1);
  void alice.channel('private').send(1);
  for (let n = 1; n < 256; n++) void room.channel(`slot ${n}`, LATEST).send(n);
  const mistakes = [
    () => state.send(new Uint8Array(256 * 1024 + 1)),
    () => bob.channel('state', LATEST).send(new Uint8Array(11)),
    () => room.channel('one more', LATEST).send(1),
    () => room.channel('chat', LATEST),
    () => room.channel('private', LATEST),
    () => room.channel('new', { delivery: 'newest' }),
    () => room.channel('new', 'latest'),
    () => room.channel('new', { latest: true }),
  ];
  expect(mistakes.map((mistake) => thrownBy(mistake).code)).toEqual([
    'value-too-large',
    'value-too-large',
    'too-many-channels',
    ...Array(5).fill('invalid-argument'),
  ]);
  await network.run(1000);
  expect(alice.state).toBe('connected');
});
