import { expect, test } from 'vitest';
import { pointsOf } from '../../web/what-if/packet-path.ts';
import { scenarioIn, withScenario } from '../../web/what-if/query.ts';
import { NETWORKS } from '../../web/what-if/scenario.ts';
import { simulate } from '../../web/what-if/simulate.ts';
import { storyOf } from '../../web/what-if/steps.ts';
import { verdictOf } from '../../web/what-if/verdict.ts';
import { falsehoodsIn } from './what-if-audit.ts';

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
const fatesIn = (result) => new Set(storyOf(result).flatMap(({ packet }) => packet?.fate ?? []));

test.each(KINDS.flatMap((alice, i) => KINDS.map((bob, j) => [alice, bob, OUTCOMES[i][j]])))(
  '%s to %s: %s',
  async (alice, bob, outcome) => {
    const [withRelay, without] = [await run(alice, bob), await run(alice, bob, { relay: false })];
    expect(verdictOf(withRelay).title).toBe(outcome);
    expect(verdictOf(without).title).toBe(outcome === R ? 'No connection' : outcome);
    for (const result of [withRelay, without]) {
      expect(verdictOf(result).why).not.toMatch(/lost/);
      expect(fatesIn(result)).not.toContain('lost');
    }
  },
);

test('each obstacle is blamed only where it stands', async () => {
  expect(fatesIn(await run('public', 'public', { relay: false }))).toEqual(new Set(['delivered']));
  expect(fatesIn(await run('public', 'public', { relay: false, loss: 0.5 }))).toEqual(
    new Set(['delivered', 'lost']),
  );
  expect(fatesIn(await run('symmetric', 'symmetric', { relay: false }))).toEqual(
    new Set(['delivered', 'no-host', 'filtered']),
  );
  expect(fatesIn(await run('https-only', 'public'))).toContain('firewall');
});

test.each([
  ['public', 'restricted', 0],
  ['full-cone', 'public', 0],
  ['https-only', 'symmetric', 0],
  ['public', 'public', 0.35],
  ['https-only', 'full-cone', 0.5],
  ['symmetric', 'full-cone', 0.45],
  ['symmetric', 'symmetric', 0.5],
])('%s to %s at a loss of %d is told truly', async (alice, bob, loss) => {
  expect(await falsehoodsIn(await run(alice, bob, { loss }))).toEqual([]);
});

test.each([
  [['Alice', 'Bob'], 'firewall', 10, 31],
  [['Alice', 'Bob'], 'filtered', 50, 69],
  [['Alice', 'server'], 'refused', 31, 50],
  [['Alice', 'server', 'Bob'], 'lost', 50, 69],
  [['server', 'Alice'], 'lost', 31, 50],
])('the diagram ends a packet over %j that is %s between %d and %d percent', (places, fate, left, right) => {
  const [x] = pointsOf({ places, fate }).at(-1);
  expect(x).toBeGreaterThan(left);
  expect(x).toBeLessThan(right);
});

test('a scenario comes back from its URL, whose other parts stay', () => {
  const scenario = { networks: { Alice: 'https-only', Bob: 'public' }, loss: 0.35, relay: false };
  const url = withScenario('https://example.org/?view=what-if&loss=5#room=a', scenario);
  expect(url.href).toBe(
    'https://example.org/?view=what-if&loss=35&alice=https-only&bob=public&relay=off#room=a',
  );
  expect(scenarioIn(url.searchParams)).toEqual(scenario);
});

test.each(['', 'alice=constructor&bob=&loss=7&relay=maybe', 'loss=55', 'loss=-5', 'loss=NaN'])(
  'the query "%s" gives the defaults',
  (query) => {
    expect(scenarioIn(new URLSearchParams(query))).toEqual({
      networks: { Alice: 'restricted', Bob: 'symmetric' },
      loss: 0,
      relay: true,
    });
  },
);

test('a scenario always runs the same way', async () => {
  const again = async () =>
    storyOf(await run('restricted', 'symmetric', { loss: 0.3 })).map(({ time, title, text }) => [
      time,
      title,
      text,
    ]);
  expect(await again()).toEqual(await again());
});
