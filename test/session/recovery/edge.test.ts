import { describe, expect, test } from 'vitest';
import { IcefloeError, join } from '../../../src/entries/index.ts';
import { addHome, collect, expectDataFlows, record } from '../../support/agents.ts';
import { allConnected, meeting } from '../../support/rooms.ts';

describe('the allocation', () => {
  async function counting(options) {
    const scene = await meeting(options);
    await scene.network.run({ seconds: 5 });
    return { ...scene, allocations: collect(scene.edge.turn, 'allocation') };
  }

  test('and the links of the others are left alone when one member freezes', async () => {
    const { network, machines, rooms, allocations } = await counting({
      homes: ['page', 'page', 'symmetric', 'page'],
    });
    const healthy = rooms.slice(1).flatMap(({ peers }) => peers.filter(({ id }) => id !== rooms[0].id));
    const fragments = () => healthy.map((peer) => [...peer.getStats().values()][0].iceLocalUsernameFragment);
    const before = fragments();
    machines[0].freeze();
    await network.run({ seconds: 200 });
    expect([allocations, fragments(), allConnected(rooms.slice(1))]).toEqual([[], before, true]);
  });

  test('is kept when only the signaling is lost', async () => {
    const { network, machines, allocations, alice } = await counting();
    const states = collect(alice, 'state');
    machines[0].cut('/signal');
    await network.run({ seconds: 60 });
    expect([allocations, states]).toEqual([[], []]);
  });

  test.each(['page', 'symmetric'])(
    'of a %s home is replaced with fresh credentials after the secret has rotated',
    async (home) => {
      const { network, edge, errors, alice, bob } = await counting({ homes: [home, home] });
      edge.setSecrets('the next secret');
      for (const { id } of edge.turn.allocations) edge.turn.endAllocation(id);
      await network.run({ seconds: 20 });
      await expectDataFlows(network, alice, bob);
      expect(errors).toEqual([[], []]);
    },
  );

  test('gets its permissions back after a sleep that outlasts them', async () => {
    const { network, machines, rooms, allocations } = await counting();
    machines[0].sleep();
    await network.run({ seconds: 400 });
    machines[0].resume();
    await network.run({ seconds: 8 });
    expect([allConnected(rooms), allocations]).toEqual([true, []]);
  });

  test('that the edge no longer gives is reported once, and asked for until it does', async () => {
    let open = true;
    const { network, machines, rooms, errors } = await counting({
      edge: { turn: { authorize: () => open, mobility: false } },
    });
    open = false;
    machines[0].cut('/turn');
    await network.run({ seconds: 40 });
    expect(errors[0]).toMatchObject([{ code: 'forbidden' }]);
    open = true;
    await network.run({ seconds: 12 });
    expect(allConnected(rooms)).toBe(true);
  });
});

describe('a member that cannot get back in is told once', () => {
  test('that the room is full, and gets in when there is a seat', async () => {
    const { network, edge, machines, rooms } = await meeting({
      edge: { hub: () => ({ limits: { membersPerRoom: 2 } }) },
    });
    const errors = record(rooms[0], 'error');
    machines[0].cut('/signal');
    const third = await network.until(join(edge.url, 'lobby', { platform: addHome(network, 'open', 3) }));
    await network.run({ seconds: 100 });
    expect(errors).toMatchObject([['error', { code: 'room-full' }, undefined]]);
    await network.until(third.close());
    await network.until(() => rooms[0].state === 'connected', { seconds: 31 });
  });

  test.each([
    [403, ['refused']],
    [502, []],
  ])('that a proxy answers %i, unless that may pass', async (status, codes) => {
    const { network, machines, errors } = await meeting();
    machines[0].platform.connect = () =>
      Promise.reject(new IcefloeError('refused', 'No.', { cause: status }));
    machines[0].cut('/signal');
    await network.run({ seconds: 100 });
    expect(errors[0].map(({ code }) => code)).toEqual(codes);
  });

  test.each([
    ['throws', () => Promise.reject(new TypeError('logged out')), /threw: logged out/],
    ['never answers', () => new Promise(() => {}), /timed out/],
  ])('that its token function %s', async (_, broken, message) => {
    let token = () => 'good';
    const { network, machines, errors } = await meeting({ join: { token: () => token() } });
    token = broken;
    machines[0].cut('/signal');
    await network.run({ seconds: 100 });
    expect(errors[0]).toMatchObject([{ code: 'token-failed', message: expect.stringMatching(message) }]);
  });
});

test('join rejects with the very error that the token function threw', async () => {
  const { network, edge } = await meeting();
  const thrown = new TypeError('logged out');
  const options = { platform: addHome(network, 'open', 3), token: () => Promise.reject(thrown) };
  await expect(network.until(join(edge.url, 'lobby', options))).rejects.toBe(thrown);
});
