import { describe, expect, test } from 'vitest';
import { createSecret, join } from '../../../src/entries/index.ts';
import { addHome, collect, expectDataFlows, expectNothingLeft, record } from '../../support/agents.ts';
import { pausable } from '../../support/pausable.ts';
import { allConnected, meeting, meetingWhereFirst } from '../../support/rooms.ts';

const codesOf = (errors) => errors.map(({ code }) => code);

/** Makes the edge say `message` to the member on `host`, in place of its next pong. */
async function forge({ network, edge }, number, message) {
  let said = false;
  edge.tap(({ direction, client, data }) => {
    if (said || direction !== 'out' || client.address !== `203.0.113.${number}` || data !== '{"type":"pong"}')
      return undefined;
    said = true;
    return JSON.stringify(message);
  });
  await network.until(() => said);
}

describe.each(['offers', 'answers'])('a member that %s', (side) => {
  test.each(['freeze', 'sleep'])('has its peers back within 8 s of a %s of two minutes', async (pause) => {
    const { network, machines, rooms } = await meetingWhereFirst(side, { homes: ['restricted', 'page'] });
    machines[0][pause]();
    await network.run({ seconds: 120 });
    expect(rooms[1].peers).toEqual([]);
    machines[0].resume();
    await network.run({ seconds: 8 });
    expect(allConnected(rooms)).toBe(true);
    await expectDataFlows(network, rooms[0].peers[0], rooms[1].peers[0]);
  });

  test('keeps the same peer through a freeze of 40 s', async () => {
    const { network, machines, announced, alice, bob } = await meetingWhereFirst(side);
    machines[0].freeze();
    await network.run({ seconds: 40 });
    machines[0].resume();
    await network.run({ seconds: 3 });
    await expectDataFlows(network, alice, bob);
    await network.run({ seconds: 60 });
    expect(announced).toEqual([[alice], [bob]]);
  });

  test.each([35, 200])(
    'meets one who joined while it stood still for %i s, and was named once',
    async (seconds) => {
      const { network, edge, machines, rooms } = await meeting();
      machines[0].freeze();
      let newcomer;
      for (let number = 10; !newcomer || rooms[0].id < newcomer.id !== (side === 'offers'); number++) {
        await network.until(newcomer?.close() ?? Promise.resolve());
        newcomer = await network.until(
          join(edge.url, 'lobby', { platform: addHome(network, 'page', number) }),
        );
      }
      const errors = collect(newcomer, 'error');
      await network.run({ seconds });
      machines[0].resume();
      await network.until(() => allConnected([...rooms, newcomer]), { seconds: 10 });
      expect(codesOf(errors)).toEqual(['no-answer']);
    },
  );

  test('and closes a peer does not get it back, through lost goodbyes and a restarted edge', async () => {
    const { network, edge, rooms, announced, errors, alice, bob } = await meetingWhereFirst(side);
    const stopDropping = edge.tap(() => 'drop');
    await network.until(alice.close());
    await network.run(100);
    stopDropping();
    await network.run({ seconds: 100 });
    await network.until(edge.restart());
    await network.run({ seconds: 200 });
    expect([announced, rooms[0].peers, errors[0]]).toEqual([[[alice], [bob]], [], []]);
  });

  test('says goodbye when its page is left, and gets a new peer when the page is restored', async () => {
    const { network, hosts, machines, rooms, errors, alice, bob } = await meetingWhereFirst(side);
    const [id, closes] = [rooms[0].id, collect(bob, 'close')];
    machines[0].pageEvent('hide');
    await network.run(2000);
    expect([closes, alice.state, rooms[0].state]).toEqual([[undefined], 'closed', 'reconnecting']);
    expect(hosts[0].resources).toEqual({ timers: 0, sockets: 0, connections: 0 });
    machines[0].pageEvent('restore');
    await network.until(() => allConnected(rooms), 1000);
    await expectDataFlows(network, rooms[0].peers[0], rooms[1].peers[0]);
    expect([rooms[1].peers[0].id, errors]).toEqual([id, [[], []]]);
    await expectNothingLeft(network, rooms, hosts);
  });
});

describe("the edge's word", () => {
  test.each(['left', 'lost'])('that a peer has %s does not touch one that answers', async (reason) => {
    const scene = await meeting({ homes: ['open', 'open'], join: { secret: createSecret() } });
    const events = record(scene.alice, 'state', 'close');
    await forge(scene, 1, { type: 'left', id: scene.alice.id, reason });
    await scene.network.run({ seconds: 100 });
    expect(events).toEqual([]);
  });

  test('that a silent peer has left closes it with a reason', async () => {
    const scene = await meeting();
    const closes = collect(scene.alice, 'close');
    await forge(scene, 1, { type: 'left', id: scene.alice.id, reason: 'left' });
    scene.machines[1].freeze();
    await scene.network.run(3100);
    expect(codesOf(closes)).toEqual(['peer-left']);
  });

  test('that a killed peer is lost makes it reconnecting in 3 s', async () => {
    const { network, machines, alice } = await meeting();
    machines[1].freeze();
    machines[1].cut();
    await network.run(3100);
    expect(alice.state).toBe('reconnecting');
  });
});

describe.each(['navigating', 'asking'])('a page that is %s', (event) => {
  test('and then loses its connections, as in Firefox, closes in good order', async () => {
    const { network, machines, bob } = await meeting();
    const closes = collect(bob, 'close');
    machines[0].pageEvent(event);
    machines[0].freeze();
    await network.run(event === 'asking' ? 10_000 : 50);
    machines[0].cut();
    await network.run(3100);
    expect(closes).toEqual([undefined]);
  });

  test('but stays keeps its peer, even if its connections are cut', async () => {
    const { network, machines, announced, alice, bob } = await meeting();
    machines[0].pageEvent(event);
    await network.run(50);
    machines[0].cut();
    await network.run({ seconds: 100 });
    expect([announced, bob.state]).toEqual([[[alice], [bob]], 'connected']);
  });
});

test.each([0, 45, 65, 105, 500])(
  'a join that is ended after %i ms does not touch the next',
  async (milliseconds) => {
    const { network, edge, rooms, errors } = await meeting();
    const { platform } = pausable(addHome(network, 'page', 3));
    const stop = new AbortController();
    const first = join(edge.url, 'lobby', { platform, signal: stop.signal });
    await network.run(milliseconds);
    stop.abort();
    first.then(
      (room) => room.close(),
      () => {},
    );
    const second = await network.until(join(edge.url, 'lobby', { platform }));
    await network.run(4000);
    expect(allConnected([...rooms, second])).toBe(true);
    await network.run({ seconds: 100 });
    expect(errors).toEqual([[], []]);
  },
);

test('a wrong secret is reported once, however long the members stay and though the edge restarts', async () => {
  const { network, edge, errors } = await meeting();
  const platform = addHome(network, 'page', 3);
  const stranger = await network.until(join(edge.url, 'lobby', { platform, secret: createSecret() }));
  const all = [...errors, collect(stranger, 'error')];
  await network.run({ seconds: 300 });
  await network.until(edge.restart());
  await network.run({ seconds: 300 });
  expect(all.map(({ length }) => length)).toEqual([1, 1, 2]);
});

test('a notice is taken back by a page that stays, so a later outage is no goodbye', async () => {
  const { network, machines, announced, alice, bob } = await meeting();
  machines[0].pageEvent('navigating');
  await network.run(5000);
  machines[0].freeze();
  machines[0].cut();
  await network.run(6000);
  machines[0].resume();
  await network.run(5000);
  expect([announced, bob.state]).toEqual([[[alice], [bob]], 'connected']);
});

test('a close of a peer that has just left does not shut out its restored page', async () => {
  const { network, edge, machines, rooms, bob } = await meeting();
  const stopDropping = edge.tap(({ path }) => (path === '/turn' ? 'drop' : undefined));
  machines[0].pageEvent('hide');
  await network.run(100);
  expect(bob.state).toBe('connected');
  await network.until(bob.close());
  stopDropping();
  machines[0].pageEvent('restore');
  await network.until(() => allConnected(rooms), 5000);
});

test('a probe is answered though a nomination succeeds meanwhile', async () => {
  const { network, edge, alice } = await meeting();
  const states = collect(alice, 'state');
  for (let round = 0; round < 6; round++) {
    await network.until(edge.restart());
    await network.run({ seconds: 20 });
  }
  expect(states).toEqual(Array(6).fill(['reconnecting', 'connected']).flat());
});

test('a member that wakes joins once more for an offerer that ignores its requests, as a released one does', async () => {
  const { network, edge, machines, rooms } = await meetingWhereFirst('answers');
  let joins = 0;
  edge.tap(({ direction, data }) => {
    if (direction === 'in' && /"type":"join"/.test(data)) joins++;
    return joins === 0 && /"type":"signal"/.test(data) ? 'drop' : undefined;
  });
  machines[0].freeze();
  await network.run({ seconds: 150 });
  machines[0].resume();
  await network.run({ seconds: 12 });
  expect([joins, allConnected(rooms)]).toEqual([1, true]);
});
