// `eachPeer`, `peer.closed` and a reason for closing, in a room and with an invite.
import { describe, expect, test } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import { collect } from '../../support/agents.ts';
import { hall } from '../../support/crowd.ts';
import { outcome, thrownBy } from '../../support/streams.ts';

/** Each gives the one that others come to, and the function that brings another and gives both ends of its link. */
const WAYS = {
  async 'a room'() {
    const { network, enter } = await hall();
    const owner = await enter('server');
    const bring = async () => {
      const client = await enter('client');
      return network.until(() => client.server);
    };
    return { network, owner, bring };
  },
  async 'a host'() {
    const { network, edge } = await hall();
    let last = 0;
    const platform = () => network.addHost({ addresses: [`11.1.0.${++last}`] });
    const owner = await network.until(host({ server: edge.url, platform: platform() }));
    return { network, owner, bring: () => network.until(dial(owner.invite, { platform: platform() })) };
  },
};

describe.each(Object.keys(WAYS))('%s', (way) => {
  async function withOne() {
    const scene = await WAYS[way]();
    const theirs = await scene.bring();
    await scene.network.run(500);
    return { ...scene, theirs, ours: scene.owner.peers[0] };
  }

  test('visits present and future peers once each, with a signal that aborts when that peer closes', async () => {
    const { network, owner, bring, theirs } = await withOne();
    const [first, second, inListener] = [[], [], []];
    owner.eachPeer((peer, signal) => first.push({ peer, signal }));
    const stop = owner.eachPeer((peer) => second.push(peer));
    expect([first.length, second]).toEqual([1, owner.peers]);
    stop();
    const queued = collect(owner, 'peer');
    owner.on('peer', (peer) => peer !== first[0].peer && owner.eachPeer((each) => inListener.push(each)));
    await network.run(500, await bring());
    expect([first.map(({ peer }) => peer), second.length, queued, inListener]).toEqual([
      owner.peers,
      1,
      owner.peers,
      owner.peers,
    ]);
    await network.run(2000, theirs.close());
    expect(first.map(({ signal }) => signal.reason?.code)).toEqual(['closed', undefined]);
    const later = [];
    owner.eachPeer((peer) => later.push(peer));
    expect([later, thrownBy(() => owner.eachPeer()).code]).toEqual([[first[1].peer], 'invalid-argument']);
  });

  test.each(['Too many fouls', '', '🧊'.repeat(64)])(
    'gives the other side the reason %j, behind what was sent',
    async (reason) => {
      const { network, ours, theirs } = await withOne();
      const [heard, closes] = [collect(theirs.channel('chat'), 'message'), collect(theirs, 'close')];
      void ours.channel('chat').send('bye');
      void theirs.channel('chat').send('on its way');
      void ours.close({ reason });
      const error = await network.until(theirs.closed);
      expect([heard, closes, error.code, error.reason, await ours.closed]).toEqual([
        ['bye'],
        [error],
        'closed-by-peer',
        reason,
        undefined,
      ]);
    },
  );

  test('refuses a reason that is too long or no text, and stays open', async () => {
    const { network, owner, ours, theirs } = await withOne();
    for (const closer of [ours, owner])
      for (const reason of ['🧊'.repeat(65), 7])
        expect(await outcome(closer.close({ reason }))).toBe('invalid-argument');
    expect(ours.state).toBe('connected');
    await network.run(2000, owner.close({ reason: 'Game over' }));
    expect((await theirs.closed).reason).toBe('Game over');
    expect(theirs.closed).toBe(theirs.closed);
  });

  test('carries current values both ways', async () => {
    const { network, owner, bring } = await WAYS[way]();
    for (const value of [1, 2]) void owner.channel('state', { delivery: 'latest' }).send(value);
    const theirs = await bring();
    const heard = [theirs, owner].map((each) => collect(each.channel('state'), 'message'));
    for (const value of [3, 4]) void theirs.channel('state', { delivery: 'latest' }).send(value);
    await network.run(500);
    expect([heard, theirs.maxValueSize]).toEqual([[[2], [4]], 16 * 1024 * 1024]);
  });
});
