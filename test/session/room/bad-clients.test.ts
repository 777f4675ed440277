// Nothing that a client sets, sends or fails to read may show anywhere but at that client.
import { expect, test } from 'vitest';
import { SERVER_MEMORY } from '../../../src/session/channels/limits.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { collect, record } from '../../support/agents.ts';
import { serverWith } from '../../support/crowd.ts';
import { peerOf } from '../../support/rooms.ts';
import { MiB, outcome, patterned, source } from '../../support/streams.ts';

const budgetOf = (server) => linkOf.get(server.peers[0]).context.hub.budget;

/** It answers checks, and acknowledges no data. */
function stopReading(client) {
  linkOf.get(client.server).channels.receivePacket = () => {};
}

/** What two good clients see of 35 s of snapshots, news and requests, beside three others. */
async function whatTheOthersSee(areBad) {
  const { network, server, clients } = await serverWith([
    {},
    { page: true },
    {},
    {},
    { maxValueSize: areBad ? 1 : MiB },
  ]);
  const [deaf, flooder] = clients.slice(2);
  const start = Math.ceil(network.now / 10_000) * 10_000;
  await network.run(start - network.now);
  const seen = clients.slice(0, 2).map((room) => {
    const log = record(room.server, 'state', 'close');
    for (const name of ['state', 'news'])
      room.channel(name).on('message', ({ tick }) => log.push([name, tick, Math.round(network.now - start)]));
    return log;
  });
  server.channel('ask').handle((tick) => tick);
  const [budget, closes] = [
    budgetOf(server),
    [deaf, flooder].map((room) => collect(peerOf(server, room), 'close')),
  ];
  if (areBad) stopReading(deaf);
  let most = 0;
  for (let tick = 0; tick < 350; tick++) {
    void server.channel('state', { delivery: 'latest' }).send({ tick });
    const before = network.now;
    await server.channel('news').send({ tick, bytes: patterned(500) });
    expect(network.now).toBe(before);
    void clients[0]
      .channel('ask')
      .request(tick)
      .then((answer) => seen[0].push(['answer', answer, Math.round(network.now - start)]));
    const link = areBad && tick < 100 && flooder.server && linkOf.get(flooder.server);
    if (link) {
      if (tick % 10 === 0) void flooder.channel(`junk ${tick}`).send(new Uint8Array(MiB));
      for (let n = 0; n < 60; n++) link.control.ping();
      link.peer.send(new Uint8Array(1000));
    }
    await network.run(100);
    most = Math.max(most, budget.total);
  }
  return { seen, most, closes: closes.map((reasons) => reasons.map(({ code }) => code)), server };
}

test('one client that never reads, one that floods and one with a tiny limit change nothing that the others see', async () => {
  const [usual, beside] = [await whatTheOthersSee(false), await whatTheOthersSee(true)];
  expect(usual.seen.map(({ length }) => length)).toEqual([1050, 700]);
  expect(beside.seen).toEqual(usual.seen);
  expect([usual.closes, beside.closes, beside.server.state]).toEqual([
    [[], []],
    [['too-slow'], []],
    'connected',
  ]);
  expect(beside.most).toBeGreaterThan(10 * MiB);
  expect(beside.most).toBeLessThan(SERVER_MEMORY.each);
  expect(usual.most).toBeLessThan(50_000);
});

test.each([undefined, 'latest'])(
  'a client that cannot take a value makes send give false, and the channel say why (%s)',
  async (delivery) => {
    const { network, server, clients } = await serverWith([{ maxValueSize: 4 }, {}]);
    const [channel, tiny] = [server.channel('state', { delivery }), peerOf(server, clients[0])];
    const [errors, heard] = [
      record(channel, 'error'),
      clients.map((room) => collect(room.channel('state'), 'message')),
    ];
    const sends = [
      channel.send('too long', { to: tiny }),
      tiny.channel('state').send('too long'),
      channel.send('too long'),
    ];
    expect([tiny.maxValueSize, await Promise.all(sends)]).toEqual([4, [false, false, false]]);
    await network.run(100);
    expect(await channel.send('fits')).toBe(true);
    await network.run(100);
    expect(heard).toEqual([['fits'], ['too long', 'fits']]);
    expect(errors.map(([, { code }, peer]) => [code, peer === tiny])).toEqual(
      Array(3).fill(['value-too-large', true]),
    );
  },
);

test('a client for which 64 MiB wait is closed at once, and comes back', async () => {
  const { network, server, client } = await serverWith([{}]);
  const [peer, budget, results] = [server.peers[0], budgetOf(server), []];
  for (let n = 0; n < 5; n++) results.push(await server.channel('news').send(new Uint8Array(15 * MiB)));
  expect([results, budget.total]).toEqual([[true, true, true, true, false], 0]);
  const reasons = await network.until(Promise.all([peer.closed, client.server.closed]));
  expect(reasons.map(({ code }) => code)).toEqual(['too-slow', 'too-slow']);
  await network.until(() => client.server && server.peers.length === 1, 6000);
});

test('a large broadcast counts once, and past the bound for all, the client that is furthest behind goes', async () => {
  const { server } = await serverWith(Array(40).fill({}));
  const [peers, budget, news] = [server.peers, budgetOf(server), server.channel('news')];
  expect(await news.send(new Uint8Array(15 * MiB))).toBe(true);
  expect(Math.round(budget.total / MiB)).toBe(15);
  void news.send(new Uint8Array(15 * MiB), { to: peers[7] });
  for (const peer of peers.slice(0, 33)) void news.send(new Uint8Array(15 * MiB), { to: peer });
  expect(peers.flatMap(({ state }, at) => (state === 'closed' ? [at] : []))).toEqual([7]);
  expect(budget.total).toBeLessThanOrEqual(SERVER_MEMORY.all);
});

test('those who share a large broadcast are not closed for what others hold alone', async () => {
  const { server } = await serverWith(Array(66).fill({}));
  const [peers, news] = [server.peers, server.channel('news')];
  for (const peer of peers.slice(0, 63)) void news.send(new Uint8Array(8 * MiB), { to: peer });
  void news.send(new Uint8Array(9 * MiB), { to: peers.slice(63) });
  expect(peers.flatMap(({ state }, at) => (state === 'closed' ? [at < 63] : []))).toEqual([true]);
});

test('an aborted request counts for as long as its handler runs', async () => {
  const { network, server, client } = await serverWith([{}], { network: { delay: 1 } });
  const [budget, running] = [budgetOf(server), []];
  server.channel('work').handle(() => new Promise((resolve) => running.push(resolve)));
  for (let n = 1; n <= 3; n++) {
    const controller = new AbortController();
    void outcome(client.channel('work').request(new Uint8Array(MiB), { signal: controller.signal }));
    await network.until(() => running.length === n);
    await network.run(100, controller.abort());
  }
  expect(Math.round(budget.total / MiB)).toBe(3);
  await network.run(
    100,
    running.map((resolve) => resolve()),
  );
  expect(budget.total).toBeLessThan(10_000);
});

test('what a client sends counts too, until it is read, and nothing stays counted', async () => {
  const { network, server, client } = await serverWith([{}], { network: { delay: 1 } });
  const [[peer], budget] = [server.peers, budgetOf(server)];
  const sizes = [];
  for (const send of [
    () => client.channel('unheard').send(new Uint8Array(200_000)),
    () => client.channel('state', { delivery: 'latest' }).send(new Uint8Array(200_000)),
    () => outcome(client.channel('unhandled').request(new Uint8Array(200_000))),
    () => outcome(client.server.sendStream('file', source(200_000))),
    () => Array.from({ length: 160 }, () => client.server.send(new Uint8Array(1000))),
  ]) {
    await network.run(500, send());
    sizes.push(Math.round(budget.total / 200_000));
  }
  expect(sizes).toEqual([1, 2, 3, 4, 5]);
  for (const name of ['unheard', 'state']) server.channel(name).on('message', () => {});
  server.channel('unhandled').handle(() => {});
  peer.on('stream', ({ readable }) => new Response(readable).arrayBuffer());
  peer.on('message', () => {});
  await network.run(1000);
  expect(budget.total).toBeLessThan(10_000);

  for (let n = 0; n < 5; n++) void client.channel(`part ${n}`).send(new Uint8Array(15 * MiB));
  expect([(await network.until(peer.closed, 2000)).code, budget.total]).toEqual(['too-slow', 0]);
});

test("a stream that a client has made impossible fails, and the server's call does not throw", async () => {
  const { network, server, client } = await serverWith([{}]);
  const [peer] = server.peers;
  client.server.on('stream', () => {});
  const read = () => outcome(peer.openStream('map').readable.getReader().read());
  for (let n = 0; n < 256; n++) peer.openStream('map');
  expect(await read()).toBe('too-many-streams');
  await network.until(Promise.all([client.close(), peer.closed]));
  expect(await read()).toBe('closed');
});

test("a client that reads a trickle holds up the server's close for 30 s at most", async () => {
  const { network, server, client } = await serverWith([{}]);
  client.machine.host.setLink({ rate: 100_000, queue: 100 });
  void server.channel('news').send(new Uint8Array(10 * MiB));
  const [before, [peer]] = [network.now, server.peers];
  await network.until(server.close());
  expect([Math.floor((network.now - before) / 1000), (await peer.closed).code]).toEqual([30, 'undelivered']);
});

test("a client's control messages on its path cannot use up the server's signaling", async () => {
  const { network, edge, client } = await serverWith([{}]);
  const { control } = linkOf.get(client.server);
  let signals = 0;
  edge.tap(({ path, direction }) => {
    if (path === '/signal' && direction === 'in') signals++;
  });
  for (let n = 0; n < 5000; n++)
    control.send({ type: 'description', revision: 0, description: new Uint8Array() }, { onPathsOnly: true });
  await network.run(1000);
  expect(signals).toBeGreaterThan(200);
  expect(signals).toBeLessThan(300);
});
