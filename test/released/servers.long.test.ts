// needs: redis
// Roles, deploys and eviction across real edges on a real Redis, beside released members and a released edge.
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createToken } from '../../edge/index.ts';
import { collect } from '../support/agents.ts';
import { closedAfterTest, stoppedAfterTest } from '../support/cleanup.ts';
import { codesOf, idsOf } from '../support/crowd.ts';
import { carry } from '../support/edge.ts';
import { ask, bearer } from '../support/local-edge.ts';
import { startRedis } from '../support/redis.ts';
import { peerOf } from '../support/rooms.ts';
import { signalingClient } from '../support/signaling-client.ts';
import { outcome } from '../support/streams.ts';
import { current, RELEASES } from './versions.ts';

const secret = 'the-secret-of-all-three-edges';
const OPERATOR = 'the-token-of-the-operator';
const sign = (claims) => createToken(secret, { exp: Date.now() / 1000 + 600, room: 'hall', ...claims });
const soon = (check) => vi.waitFor(check, 30_000);
const ids = (...rooms) => rooms.map(({ id }) => id).sort();

describe.each(RELEASES)('beside $name', (release) => {
  test('roles, a deploy and an eviction hold across two edges, and the released edge learns of no client', async () => {
    const redis = stoppedAfterTest(await startRedis());
    const start = (version) =>
      version.edge(`--secret ${secret} --operator-token ${OPERATOR} --redis ${redis.url}`);
    const [first, second, released] = [await start(current), await start(current), await start(release)];
    // All that the released edge can hear: the two channels that it subscribes to.
    const [spy, overheard] = [new Redis(redis.url), []];
    onTestFinished(() => spy.disconnect());
    spy.on('message', (_channel, text) => overheard.push(text));
    await spy.subscribe('icefloe:1:icefloe', 'icefloe:1:icefloe:"hall"');
    const enter = async (version, edge, claims, role) => {
      const room = closedAfterTest(
        await version.load().join(edge.url, 'hall', { token: await sign(claims), ...(role && { role }) }),
      );
      return Object.assign(room, { errors: collect(room, 'error') });
    };

    const plain = await enter(release, released, {});
    const old = await enter(current, first, { roomRole: 'server' }, 'server');
    const mallorysToken = {
      roomRole: 'client',
      peerIdentity: 'mallory',
      exp: Math.floor(Date.now() / 1000) + 600,
    };
    const clients = [
      await enter(current, first, { roomRole: 'client', sub: 'ada' }, 'client'),
      await enter(current, second, mallorysToken, 'client'),
      await enter(release, second, { roomRole: 'client', sub: 'eve' }),
    ];
    const expectStar = (server, members) =>
      soon(() =>
        expect([server, ...members].map(idsOf)).toEqual([ids(...members), ...members.map(() => [server.id])]),
      );
    await expectStar(old, [plain, ...clients]);
    expect(await outcome(enter(release, second, { roomRole: 'server' }))).toBe('forbidden');

    const next = await enter(current, second, { roomRole: 'server' }, 'server');
    await expectStar(next, [plain, ...clients]);
    await soon(() => expect([codesOf(old.errors), old.state]).toEqual([['superseded'], 'closed']));
    for (const room of [plain, ...clients])
      expect(await carry(peerOf(next, room), room.peers[0])).toEqual([0xab]);

    const operate = async (query, method) =>
      (await ask(`${first.url}/members?room=hall${query}`, bearer(OPERATOR), method)).json;
    expect(ids(...(await operate('')).members)).toEqual(ids(next, plain, ...clients));
    const [ada, mallory, eve] = clients;
    const peers = [mallory, eve].map((room) => peerOf(next, room));
    for (const query of ['&identity=mallory', '&user=eve'])
      expect(await operate(query, 'DELETE')).toEqual({ evicted: 1 });
    expect(await operate(`&id=${plain.id}`, 'DELETE')).toEqual({ evicted: 0 });
    expect(codesOf(await Promise.all(peers.map((peer) => peer.closed)))).toEqual(['evicted', 'evicted']);
    await soon(() =>
      expect([mallory.state, eve.state, idsOf(next)]).toEqual(['closed', 'reconnecting', ids(plain, ada)]),
    );
    expect(await outcome(enter(current, first, mallorysToken, 'client'))).toBe('evicted');
    const [, { username, credential }] = mallory.iceServers;
    const { allocate } = current.load('icefloe/turn');
    expect(await outcome(allocate(`turn:127.0.0.1:${first.port}`, { username, credential }))).toBe(
      'unauthorized',
    );

    const newcomer = await signalingClient(current.load().systemPlatform, released.url);
    closedAfterTest(newcomer.connection);
    expect((await newcomer.join('hall', { token: await sign({}) })).members.sort()).toEqual(ids(plain, next));
    expect([next, ...clients].map(({ id }) => overheard.join().includes(id))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });

  test.each(['server', 'client'])(
    'a join as %s on its edge is refused, and leaves nobody behind',
    async (role) => {
      const edge = await release.edge();
      const watcher = await signalingClient(current.load().systemPlatform, edge.url);
      closedAfterTest(watcher.connection);
      await watcher.join('hall');
      await expect(current.load().join(edge.url, 'hall', { role })).rejects.toMatchObject({
        code: 'unsupported',
        message: expect.stringContaining('Update the edge'),
      });
      expect([await watcher.next(), await watcher.next()]).toMatchObject([
        { type: 'joined' },
        { type: 'left', reason: 'left' },
      ]);
    },
  );
});
