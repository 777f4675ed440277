import { expect, test } from 'vitest';
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { openInRange } from '../../src/net/ports.ts';
import { firstToSucceed } from '../../src/net/race.ts';
import { NEVER, NOTHING_HELD } from '../support/turn.ts';

function track(...plans) {
  const network = new SimulatedNetwork();
  const clock = network.addHost({ addresses: [] });
  const [started, discarded] = [[], []];
  const attempts = plans.map(([delay, outcome]) => async () => {
    started.push(network.now);
    await new Promise((resolve) => clock.setTimer(delay, resolve));
    if (outcome instanceof Error) throw outcome;
    return outcome;
  });
  const discard = async (late) => void discarded.push(late);
  const result = network.until(firstToSucceed({ clock, signal: NEVER, attempts, discard }));
  return { clock, started, discarded, result };
}

test('each attempt has 250 ms of head start, and a success that comes late is given back', async () => {
  const { clock, started, discarded, result } = track([400, 'slow'], [10, 'quick'], [1, 'never begun']);
  expect(await result).toBe('quick');
  expect([started, discarded, clock.resources]).toEqual([[0, 250], ['slow'], NOTHING_HELD]);
});

test('a failure starts the next attempt at once, and the first failure is the one reported', async () => {
  const { started, result } = track([5, new Error('first')], [5, new Error('second')]);
  await expect(result).rejects.toThrow('first');
  expect(started).toEqual([0, 5]);
});

test('every port of a range is used before it counts as exhausted', async () => {
  const host = new SimulatedNetwork().addHost({ addresses: [] });
  const open = () => openInRange(host, '127.0.0.1', { from: 7, to: 9 }, host.bind);
  const sockets = [await open(), await open(), await open()];
  expect(sockets.map(({ local }) => local.port).sort()).toEqual([7, 8, 9]);
  await expect(open()).rejects.toMatchObject({ code: 'ports-exhausted' });
});
