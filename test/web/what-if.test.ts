import { expect, test } from 'vitest';
import { NETWORKS } from '../../web/what-if/scenario.ts';
import { simulate } from '../../web/what-if/simulate.ts';
import { storyOf } from '../../web/what-if/steps.ts';
import { verdictOf } from '../../web/what-if/verdict.ts';

const KINDS = Object.keys(NETWORKS);
const [D, P, R] = ['Connected directly', 'Connected by hole punching', 'Connected through the relay'];
/** Rows and columns: no NAT, full cone, restricted, symmetric, HTTPS only. */
const OUTCOMES = [
  [D, P, P, P, R],
  [P, P, P, P, R],
  [P, P, P, R, R],
  [P, P, R, R, R],
  [R, R, R, R, R],
];

const run = (Alice, Bob, { loss = 0, relay = true } = {}) =>
  simulate({ networks: { Alice, Bob }, loss, relay });
const fatesIn = (result) => new Set(storyOf(result).flatMap(({ packet }) => packet?.delivery ?? []));

test.each(KINDS.flatMap((alice, i) => KINDS.map((bob, j) => [alice, bob, OUTCOMES[i][j]])))(
  '%s to %s: %s',
  async (alice, bob, outcome) => {
    const [withRelay, without] = [await run(alice, bob), await run(alice, bob, { relay: false })];
    expect(verdictOf(withRelay).title).toBe(outcome);
    expect(verdictOf(without).title).toBe(outcome === R ? 'No connection' : outcome);
    for (const result of [withRelay, without]) {
      expect(verdictOf(result).why).not.toMatch(/lost/);
      expect(fatesIn(result)).not.toContain('lost');
      expect(JSON.stringify(storyOf(result))).not.toMatch(/undefined|null|NaN/);
    }
  },
);

test('each obstacle is blamed only where it stands', async () => {
  expect(fatesIn(await run('public', 'public', { relay: false }))).toEqual(new Set(['arrived']));
  expect(fatesIn(await run('public', 'public', { relay: false, loss: 0.5 }))).toEqual(
    new Set(['arrived', 'lost']),
  );
  expect(fatesIn(await run('symmetric', 'symmetric', { relay: false }))).toEqual(
    new Set(['arrived', 'unroutable', 'filtered']),
  );
  expect(fatesIn(await run('https-only', 'public'))).toContain('firewall');
});

test('a scenario always runs the same way', async () => {
  const again = async () => storyOf(await run('restricted', 'symmetric', { loss: 0.3 }));
  expect(await again()).toEqual(await again());
});
