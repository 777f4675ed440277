// Every setting that the "What if" view offers: 25 pairs of networks, 11 rates of loss, with and without a relay.
import { expect, test } from 'vitest';
import { NETWORKS } from '../../web/what-if/scenario.ts';
import { simulate } from '../../web/what-if/simulate.ts';
import { falsehoodsIn } from './what-if-audit.ts';

const KINDS = Object.keys(NETWORKS);

test.each(KINDS.flatMap((alice) => KINDS.map((bob) => [alice, bob])))(
  'every step and verdict from %s to %s is true',
  async (Alice, Bob) => {
    const found = [];
    for (const relay of [true, false]) {
      for (let percent = 0; percent <= 50; percent += 5) {
        const run = await simulate({ networks: { Alice, Bob }, loss: percent / 100, relay });
        for (const falsehood of await falsehoodsIn(run))
          found.push(`${percent}%, relay ${relay}: ${falsehood}`);
      }
    }
    expect(found).toEqual([]);
  },
);
