// The speed and size of the library by itself.
import { BUNDLE_BUDGETS, bundleOf } from '../bundle.js';
import { interleave } from '../measure.js';
import { pinned, readJson } from '../servers.js';

export async function stun({ rounds }) {
  const run = (library) => () => readJson(pinned(0, [process.execPath, 'bench/programs/stun.js', library]));
  const { icefloe, werift } = await interleave('checks', rounds, {
    icefloe: run('icefloe'),
    werift: run('werift'),
  });
  return Object.entries({ decoded: 'decoded and verified', encoded: 'encoded and signed' }).map(
    ([field, what]) => ({
      what: `STUN checks ${what}`,
      unit: '/s',
      ours: icefloe.map((result) => result[field]),
      against: 'werift',
      theirs: werift.map((result) => result[field]),
      atLeast: 3,
    }),
  );
}

export async function bundle() {
  const rows = [];
  for (const [name, budget] of Object.entries(BUNDLE_BUDGETS)) {
    const { size } = await bundleOf(name);
    rows.push({
      what: `A page's bundle for ${name}`,
      unit: 'KB',
      ours: [size / 1000],
      by: 'value',
      atMost: budget / 1000,
    });
  }
  return rows;
}
