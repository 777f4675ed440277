// How fast a stream is, how it shares a line, and how much memory it takes.
import { LINES, MAX_ROUNDS, nameOf, onLine, SECONDS, shareRow } from '../lines.js';
import { interleave, median } from '../measure.js';
import { dataChannel, onDirectPath } from '../page-transfers.js';
import { withServer } from '../servers.js';
import { EDGE, programs } from '../transfers.js';

const unit = 'Mbit/s';
const DATA_CHANNEL = "Chromium's data channel";
/** For each of `LINES`, the least share of what the better of the kernel's algorithms carries. */
const TARGETS = [0.8, 0.7, 0.5];

export async function lines({ rounds }) {
  const rows = [];
  for (const [index, line] of LINES.entries()) {
    const contenders = ['icefloe', 'cubic', 'bbr', 'chromium', 'pagesDirect'];
    const { icefloe, cubic, bbr, chromium, pagesDirect } = await onLine(line, rounds, contenders);
    const [better, worse] = Object.entries({ CUBIC: cubic, BBR: bbr })
      .sort(([, a], [, b]) => median(b) - median(a))
      .map(([name, theirs]) => ({ against: `kernel ${name}`, theirs }));
    const stream = { what: `A stream, ${nameOf(line)}`, unit, ours: icefloe };
    const beside = { against: DATA_CHANNEL, theirs: chromium };
    rows.push(
      { ...stream, ...better, atLeast: TARGETS[index] },
      { ...stream, ...worse },
      { ...stream, ...beside },
      {
        what: 'The same, two pages on the direct path',
        unit,
        ours: pagesDirect,
        ...beside,
        ...(line.loss ? {} : { atLeast: 0.6 }),
      },
    );
  }
  return rows;
}

export async function sharing({ rounds }) {
  const [line] = LINES;
  const { besideCubic, besideItself, latency } = await onLine(line, rounds, [
    'besideCubic',
    'besideItself',
    'latency',
  ]);
  const share = (what, rates) => shareRow(line, what, rates);
  return [
    share(
      "A stream's share of the 50 Mbit/s link, beside CUBIC",
      besideCubic.map(([ours]) => ours),
    ),
    share(
      "CUBIC's share beside it",
      besideCubic.map(([, cubic]) => cubic),
    ),
    share(
      'The smaller share of two streams',
      besideItself.map((rates) => Math.min(...rates)),
    ),
    {
      what: "A value's round trip beside a full stream",
      unit: 'ms',
      ours: latency.map(({ loaded }) => median(loaded)),
      against: 'itself when idle',
      theirs: latency.map(({ idle }) => median(idle)),
      atMost: 1.5,
    },
  ];
}

export async function loopback({ rounds }) {
  const rate = (library) => async () => (await programs({ library, seconds: SECONDS })).rate;
  const contenders = {
    icefloe: rate('icefloe'),
    'node-datachannel': rate('node-datachannel'),
    werift: rate('werift'),
    memory: () => programs({ task: 'memory', seconds: SECONDS, results: 2 }),
  };
  const results = await withServer(
    'batch',
    () => interleave('loopback', Math.min(rounds, MAX_ROUNDS), contenders),
    EDGE,
  );
  const stream = { what: 'A stream on loopback', unit, ours: results.icefloe };
  return [
    { ...stream, against: 'node-datachannel', theirs: results['node-datachannel'], atLeast: 1 },
    { ...stream, against: 'werift', theirs: results.werift },
    ...['sender', 'receiver'].map((end) => ({
      what: `Memory for a gigabyte, at the ${end}`,
      unit: 'MB',
      ours: results.memory.map((growth) => growth[end]),
      by: 'value',
      atMost: 64,
    })),
  ];
}

export async function direct({ rounds }) {
  const hosts = [[], []];
  const contenders = {
    ours: () => onDirectPath(SECONDS, hosts),
    theirs: () => dataChannel(SECONDS, hosts),
  };
  const rates = await withServer(
    'batch',
    () => interleave('two pages on loopback', rounds, contenders),
    EDGE,
  );
  const { cut } = await onLine(LINES[0], rounds, ['cut']);
  return [
    {
      what: 'Two pages on the direct path, on loopback',
      unit,
      ...rates,
      against: DATA_CHANNEL,
      atLeast: 0.6,
    },
    {
      what: 'Their pause when UDP is cut, on the 50 Mbit/s link',
      unit: 'ms',
      ours: cut,
      by: 'value',
      atMost: 2000,
    },
  ];
}
