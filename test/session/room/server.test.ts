import { describe, expect, test } from 'vitest';
import { collect, expectNothingLeft, record } from '../../support/agents.ts';
import { codesOf, dropSignalsOf, hall, idsOf, serverWith } from '../../support/crowd.ts';
import { peerOf } from '../../support/rooms.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { simulatedRedis } from '../../support/simulated-redis.ts';
import { outcome, patterned } from '../../support/streams.ts';

const ids = (...rooms) => rooms.map(({ id }) => id).sort();

describe('who links to whom', () => {
  test.each([
    ['first', 0],
    ['last', 4],
  ])(
    'a server that comes %s links to all, clients to it alone, and the others to each other too',
    async (_, place) => {
      const { network, edge, enter } = await hall();
      const said = [];
      edge.tap(
        ({ path, direction, client, data }) =>
          void (path === '/signal' && direction === 'out' && said.push([client.address, data])),
      );
      const rooms = [];
      for (const role of ['client', undefined, 'client', undefined].toSpliced(place, 0, 'server'))
        rooms.push(await enter(role));
      await network.run(3000);
      const [server] = rooms.splice(place, 1);
      const [a, x, b, y] = rooms;
      expect([server, a, b, x, y].map(idsOf)).toEqual([
        ids(a, b, x, y),
        ids(server),
        ids(server),
        ids(server, y),
        ids(server, x),
      ]);
      expect([server, a, x].map((room) => [room.role, room.server?.id, room.server?.role])).toEqual([
        ['server', undefined, undefined],
        ['client', server.id, 'server'],
        [undefined, server.id, 'server'],
      ]);
      expect([a, x].map((room) => peerOf(server, room).role)).toEqual(['client', undefined]);
      const toldOf = (room) =>
        ids(
          ...[server, ...rooms].filter(({ id }) =>
            said.some(([to, text]) => to === room.address && text.includes(id)),
          ),
        );
      expect([a, x].map(toldOf)).toEqual([ids(a, server), ids(x, y, server)]);
      await expectNothingLeft(
        network,
        [server, ...rooms],
        [server, ...rooms].map(({ machine }) => machine.host),
      );
    },
  );

  test('a role that does not exist is refused', async () => {
    const { enter } = await hall();
    await expect(enter('admin')).rejects.toMatchObject({
      code: 'invalid-argument',
      message: expect.stringContaining('server or client'),
    });
  });

  test('a member does not come back through an edge that would take its role away', async () => {
    const { network, edge, server, client } = await serverWith([{}]);
    edge.tap(({ path, direction, data }) =>
      path === '/signal' && direction === 'in' ? data.replace(',"role":"client"', '') : data,
    );
    client.machine.cut('/signal');
    await network.run(20_000);
    expect([codesOf(client.errors), client.state, idsOf(client)]).toEqual([
      ['unsupported'],
      'reconnecting',
      [server.id],
    ]);
  });
});

describe('a client', () => {
  test('needs no `to`, and its values and requests wait, in order, for a server that is connecting', async () => {
    const { network, enter } = await hall();
    const [server, heard] = [await enter('server'), []];
    server.channel('seat').on('message', (value) => heard.push(value));
    server.channel('seat').handle((value) => heard.push(value.colour));
    const client = await enter('client');
    const [seat, wish] = [client.channel('seat'), { colour: 'red' }];
    expect(client.server).toBeUndefined();
    const results = [seat.send('hello'), seat.request(wish)];
    wish.colour = 'changed';
    expect(await network.until(Promise.all(results))).toEqual([true, 2]);
    expect([await network.until(seat.request(wish)), heard]).toEqual([3, ['hello', 'red', 'changed']]);
  });

  test('without a server sends to nobody, and its request waits for one for 30 s, or until it is aborted', async () => {
    const { network, enter } = await hall();
    const client = await enter('client');
    const [seat, stop, before] = [client.channel('seat'), new AbortController(), network.now];
    const [aborted, unanswered] = [
      outcome(seat.request(1, { signal: stop.signal })),
      outcome(seat.request(2)),
    ];
    stop.abort('enough');
    expect([await seat.send(0), await aborted, await network.until(unanswered)]).toEqual([
      false,
      'enough',
      'no-server',
    ]);
    expect(network.now - before).toBe(30_000);

    const waiting = seat.request(3);
    await network.run(10_000);
    (await enter('server')).channel('seat').handle((value) => 2 * value);
    expect(await network.until(waiting)).toBe(6);
  });

  test('keeps no more than 1,024 requests waiting, and closing rejects them', async () => {
    const { network, enter } = await hall();
    const client = await enter('client');
    const asked = Array.from({ length: 1025 }, () => outcome(client.channel('seat').request(1)));
    await expectNothingLeft(network, [client], [client.machine.host]);
    expect(await Promise.all(asked)).toEqual([...Array(1024).fill('closed'), 'too-many-requests']);
    expect(await outcome(client.channel('seat').request(1))).toBe('closed');
  });
});

test("a server's broadcast goes to the peers that it has, and to no member that is still connecting", async () => {
  const { network, enter, server, client: early } = await serverWith([{}]);
  const late = await enter('client');
  await network.run(15);
  const heard = [early, late].map((room) => collect(room.channel('news'), 'message'));
  expect([server.peers.length, await server.channel('news').send(1)]).toEqual([1, true]);
  await network.run(1000);
  expect([server.peers.length, heard]).toEqual([2, [[1], []]]);
});

test("a server's acknowledgements ride on its data", async () => {
  const { network, server, client } = await serverWith([{}]);
  client.channel('state').on('message', (tick) => client.channel('input').send(tick));
  const answers = collect(server.channel('input'), 'message');
  const tick = async (count) => {
    for (let n = 0; n < count; n++) await network.run(50, server.channel('state').send(n));
  };
  await tick(60);
  const packets = [];
  network.intercept(({ data, sender }) => void (data[0] === 7 && packets.push(sender)));
  await tick(40);
  expect([answers.length, packets.length]).toEqual([100, 80]);
  await network.run(1000);
  expect(packets.slice(80)).toEqual([server.machine.host]);
  const stats = [...client.server.getStats().values()].find(({ type }) => type === 'transport');
  expect(stats).toMatchObject({
    bytesInFlight: 0,
    packetsLost: 0,
    smoothedRoundTripTime: expect.closeTo(0.02, 2),
  });
});

describe('a deploy', () => {
  test('closes the old server once it has delivered, and clients keep their channels', async () => {
    const { network, enter, server: old, clients } = await serverWith([{}, { page: true }]);
    const heard = clients.map((room) => collect(room.channel('news'), 'message'));
    const [peers, events] = [clients.map((room) => room.server), record(old, 'error', 'state')];
    old.machine.host.setLink({ rate: 4e6, queue: 100 });
    void old.channel('news').send(patterned(1_000_000));
    const next = await enter('server');
    const inputs = collect(next.channel('input'), 'message');
    await network.until(() => clients.every((room) => room.server?.id === next.id));
    expect([events, await old.channel('news').send('late')]).toEqual([[], false]);
    for (const room of clients) void room.channel('input').send('hello');

    await network.until(() => old.state === 'closed');
    expect(heard.map((values) => values.map(({ length }) => length))).toEqual([[1_000_000], [1_000_000]]);
    expect(await network.until(Promise.all(peers.map((peer) => peer.closed)))).toEqual([
      undefined,
      undefined,
    ]);
    expect(events).toMatchObject([
      ['error', { code: 'superseded' }, undefined],
      ['state', 'closed'],
    ]);
    void next.channel('news').send('new');
    await network.run(70_000);
    expect([inputs, heard.map((values) => values.at(-1)), clients.map(idsOf)]).toEqual([
      ['hello', 'hello'],
      ['new', 'new'],
      [[next.id], [next.id]],
    ]);
    expect([old.machine.host.resources, clients.flatMap(({ errors }) => errors)]).toEqual([
      { timers: 0, sockets: 0, connections: 0 },
      [],
    ]);
  });

  test('is not undone by an old server that only reconnects, and its current values are dropped meanwhile', async () => {
    const { network, edge, enter, server: old, client } = await serverWith([{}]);
    const heard = collect(client.channel('state'), 'message');
    const reconnect = dropSignalsOf(edge, old);
    const next = await enter('server');
    await network.until(() => client.server?.id === next.id);
    for (const [server, value] of [
      [next, 'new'],
      [old, 'old'],
    ])
      await network.run(500, server.channel('state', { delivery: 'latest' }).send(value));
    expect([heard, client.peers.length]).toEqual([['new'], 2]);

    await network.run(20_000, old.machine.cut('/signal'));
    reconnect();
    await network.run(20_000);
    expect([codesOf(old.errors), old.state, next.state, idsOf(client)]).toEqual([
      ['superseded'],
      'closed',
      'connected',
      [next.id],
    ]);
  });

  test('can be rolled back to a server that never heard of it, whose last value then arrives', async () => {
    const { network, edge, enter, server: old, client } = await serverWith([{}]);
    const heard = collect(client.channel('state'), 'message');
    const reconnect = dropSignalsOf(edge, old);
    const next = await enter('server');
    await network.until(() => client.server?.id === next.id);
    await network.run(500, old.channel('state', { delivery: 'latest' }).send('old'));
    await network.until(next.close());
    await network.run(1000, old.machine.cut('/signal'));
    expect(heard).toEqual([]);
    reconnect();
    await network.run(30_000);
    expect([heard, client.server.id]).toEqual([['old'], old.id]);
  });

  test("during a join gives the client's first values to the new server, whichever link opens first", async () => {
    const { network, edge, enter } = await hall();
    const old = await enter('server');
    void old.channel('state', { delivery: 'latest' }).send('old');
    let isSlow = true;
    network.intercept(({ sender }) => (isSlow && sender === old.machine.host ? 'drop' : undefined));
    const client = await enter('client');
    const heard = collect(client.channel('state'), 'message');
    expect(await client.channel('input').send('hello')).toBe(true);
    await network.run(300);
    dropSignalsOf(edge, old);
    const next = await enter('server');
    const [inputs, state] = [
      collect(next.channel('input'), 'message'),
      next.channel('state', { delivery: 'latest' }),
    ];
    await network.until(() => client.server?.id === next.id);
    isSlow = false;
    await network.until(() => client.peers.length === 2);
    await network.run(500, state.send('new'));
    expect([inputs, heard]).toEqual([['hello'], ['new']]);
  });

  test('holds when a restarted edge hears from the old server first', async () => {
    const { network, edge, enter, server: old, client } = await serverWith([{}]);
    const isFrom = (room, { client: from }) => from.address === room.address;
    let cutOff = old;
    edge.tap((message) =>
      message.path === '/signal' && cutOff && isFrom(cutOff, message) ? 'drop' : undefined,
    );
    const next = await enter('server');
    await network.run(2000);
    cutOff = next;
    await edge.restart();
    await network.run(8000);
    expect([old.state, next.state, client.server.id]).toEqual(['connected', 'reconnecting', next.id]);
    cutOff = undefined;
    await network.run(20_000);
    expect([codesOf(old.errors), next.state, idsOf(client)]).toEqual([
      ['superseded'],
      'connected',
      [next.id],
    ]);
  });

  test('after a crash fails the requests that the old server had, and gives later ones to the new', async () => {
    const { network, enter, server: old, client } = await serverWith([{}]);
    const ask = () =>
      client
        .channel('seat')
        .request('red')
        .catch(({ code }) => code);
    old.machine.sleep();
    old.machine.cut();
    const early = ask();
    await network.run(4000);
    const late = ask();
    (await enter('server')).channel('seat').handle(() => 'taken');
    expect(await network.until(Promise.all([early, late]), 4000)).toEqual(['closed', 'taken']);
  });

  test('ends the link to an old server that never hears of it', async () => {
    const { network, edge, enter, server: old, client } = await serverWith([{}]);
    const [peer, { address }] = [client.server, old];
    edge.tap(({ client: from }) => (from.address === address ? 'drop' : undefined));
    const next = await enter('server');
    expect([(await network.until(peer.closed)).code, idsOf(client)]).toEqual(['superseded', [next.id]]);
  });

  test('works across edges whose clocks differ, and of two that cross one stays', async () => {
    const { network, enter, begin } = await hall();
    const redis = simulatedRedis(network.addHost({ addresses: [] }));
    const edges = [];
    for (const last of [2, 3])
      edges.push(await simulatedEdge(network, { address: `198.51.100.${last}`, redis }));
    const { unixTime } = edges[0].host;
    edges[0].host.unixTime = () => unixTime() + 600_000;
    await network.run(2000);
    const old = await enter('server', { edge: edges[0] });
    const clients = [await enter('client', { edge: edges[0] }), await enter('client', { edge: edges[1] })];
    const next = await enter('server', { edge: edges[1] });
    await network.run(4000);
    expect([codesOf(old.errors), clients.map(idsOf)]).toEqual([['superseded'], [[next.id], [next.id]]]);

    const rivals = await network.until(Promise.allSettled(edges.map((edge) => begin('server', { edge }))));
    await network.run(5000);
    const stays = rivals.flatMap(({ value }) => (value?.state === 'connected' ? [value.id] : []));
    expect([stays.length, next.state, clients.map(idsOf)]).toEqual([1, 'closed', [stays, stays]]);
  });
});
