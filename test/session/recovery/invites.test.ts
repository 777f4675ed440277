import { expect, test } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import { collect, expectDataFlows } from '../../support/agents.ts';
import { meetingPlace } from '../../support/invites.ts';
import { pausable } from '../../support/pausable.ts';
import { NOTHING_HELD } from '../../support/turn.ts';

/** A host and a guest, each in a page. */
async function visit() {
  const { network, edge, server, access } = await meetingPlace();
  const [own, theirs] = [1, 2].map(() => {
    const { platform, ...account } = access('page');
    const machine = pausable(platform);
    return { ...machine, options: { ...account, platform: machine.platform } };
  });
  const hosted = await network.until(host({ server, ...own.options }));
  const toHost = await network.until(dial(hosted.invite, theirs.options));
  const toGuest = await network.until(() => hosted.peers[0]);
  return { network, edge, access, own, theirs, hosted, toHost, toGuest };
}

test('a host whose page is left says goodbye, and gives a new invite when it is restored', async () => {
  const { network, access, own, hosted, toHost } = await visit();
  const [closes, invites] = [collect(toHost, 'close'), collect(hosted, 'invite')];
  own.pageEvent('hide');
  await network.run({ seconds: 60 });
  expect([closes, invites, own.host.resources]).toEqual([[undefined], [], NOTHING_HELD]);
  own.pageEvent('restore');
  await network.run(1000);
  expect(invites).toEqual([hosted.invite]);
  await network.until(dial(hosted.invite, access('page')));
});

test('a guest whose page is left says goodbye, and stays closed when it is restored', async () => {
  const { network, theirs, toHost, toGuest } = await visit();
  const closes = collect(toGuest, 'close');
  theirs.pageEvent('hide');
  await network.run(2000);
  theirs.pageEvent('restore');
  await network.run(2000);
  expect([closes, toHost.state, theirs.host.resources]).toEqual([[undefined], 'closed', NOTHING_HELD]);
});

test.each([
  ['navigating', [undefined]],
  ['asking', []],
])('a guest that falls silent after %s closes as %j', async (event, expected) => {
  const { network, theirs, toGuest } = await visit();
  const closes = collect(toGuest, 'close');
  theirs.pageEvent(event);
  theirs.freeze();
  await network.run(5000);
  expect(closes).toEqual(expected);
});

test('a frozen guest costs the host no allocation, and is the same peer afterwards', async () => {
  const { network, edge, theirs, toHost, toGuest } = await visit();
  const allocations = collect(edge.turn, 'allocation');
  theirs.freeze();
  await network.run({ seconds: 50 });
  theirs.resume();
  await network.run(3000);
  await expectDataFlows(network, toHost, toGuest);
  expect(allocations).toEqual([]);
});
