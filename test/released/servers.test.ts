// Released members in a room with a server.
import { describe, expect, test } from 'vitest';
import { createToken } from '../../edge/index.ts';
import { collect, record } from '../support/agents.ts';
import { hall, idsOf } from '../support/crowd.ts';
import { outcome, patterned } from '../support/streams.ts';
import { hasChannels, RELEASES } from './versions.ts';

const secret = 'the secret of a simulated edge';

async function withClientOf(release) {
  const { network, enter } = await hall();
  const edge = await network.addEdge({ secret });
  const enterAs = async (roomRole, version) => {
    const token = await createToken(secret, {
      exp: edge.host.unixTime() / 1000 + 600,
      room: 'hall',
      roomRole,
    });
    await network.run(1000);
    return enter(undefined, { edge, token, version: version?.load() });
  };
  const [server, today, old] = [
    await enterAs('server'),
    await enterAs('client'),
    await enterAs('client', release),
  ];
  await network.run(3000);
  return { network, edge, enterAs, server, today, old };
}

describe.each(RELEASES)('a member of $name', (release) => {
  test("is held to a client's role, is refused a server's, and lives through a deploy until it is evicted", async () => {
    const { network, edge, enterAs, server, today, old } = await withClientOf(release);
    expect([idsOf(old), idsOf(today), server.peers.map(({ role }) => role)]).toEqual([
      [server.id],
      [server.id],
      ['client', 'client'],
    ]);
    expect(await outcome(enterAs('server', release))).toBe('forbidden');
    const next = await enterAs('server');
    await network.run(5000);
    expect([idsOf(old), next.peers.length]).toEqual([[next.id], 2]);
    await edge.evict({ room: 'hall', id: old.id });
    await network.run(90_000);
    expect([idsOf(old), idsOf(next), (await edge.members('hall')).length]).toEqual([[], [today.id], 2]);
  });

  test('sees a close with a reason as one without', async () => {
    const { network, server, old } = await withClientOf(release);
    const closes = collect(old.peers[0], 'close');
    await network.run(2000, server.peers[1].close({ reason: 'Too many fouls' }));
    expect(closes).toEqual([undefined]);
  });
});

describe.each(RELEASES.filter((release) => !hasChannels(release)))('a member of $name', (release) => {
  test('takes no value, which the channel says', async () => {
    const { network, server, today } = await withClientOf(release);
    const [errors, heard] = [
      record(server.channel('news'), 'error'),
      collect(today.channel('news'), 'message'),
    ];
    expect(await server.channel('news').send(1)).toBe(false);
    await network.run(100);
    expect([heard, errors.map(([, { code }, peer]) => [code, peer.maxValueSize])]).toEqual([
      [1],
      [['unsupported', 0]],
    ]);
  });
});

describe.each(RELEASES.filter(hasChannels))('a member of $name', (release) => {
  test('gets current values on an ordinary channel, with the unsent ones replaced', async () => {
    const { network, server, old } = await withClientOf(release);
    const [heard, closes] = [collect(old.channel('state'), 'message'), collect(old.peers[0], 'close')];
    let serial = 0;
    const send = async (count) => {
      for (let n = 0; n < count; n++)
        await network.run(
          50,
          server.channel('state', { delivery: 'latest' }).send({ serial: serial++, bytes: patterned(3000) }),
        );
    };
    await send(20);
    const resume = network.intercept(({ data }) => (data[0] === 7 ? 'drop' : undefined));
    await send(700);
    resume();
    await network.run(3000, server.close());
    const serials = heard.map((value) => value.serial);
    expect([serials.slice(0, 20), serials.at(-1), closes]).toEqual([[...Array(20).keys()], 719, [undefined]]);
    expect(serials.length).toBeLessThan(25);
  });
});
