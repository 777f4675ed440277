// How fast a stream is, how it shares a line, and how much memory it takes.
import { interleave, median } from '../measure.js';
import { dataChannel, pages } from '../page-transfers.js';
import { readJson, withServer } from '../servers.js';
import { EDGE, programs } from '../transfers.js';

/** These loads are long, so they have their own length and fewer rounds. */
const SECONDS = 10;
const MAX_ROUNDS = 3;
const unit = 'Mbit/s';
const DATA_CHANNEL = "Chromium's data channel";

const LINES = [
  { rate: 50, roundTrip: 40, loss: 0, atLeast: 0.8 },
  { rate: 20, roundTrip: 80, loss: 1, atLeast: 0.7 },
  { rate: 10, roundTrip: 200, loss: 3, atLeast: 0.5 },
];

const nameOf = ({ rate, roundTrip, loss }) =>
  `${rate} Mbit/s, ${roundTrip} ms, ${loss ? `${loss}%` : 'no'} loss`;

function onLine(line, rounds, contenders) {
  const lab = ['test/lab/linelab', line.rate, line.roundTrip, line.loss, process.execPath];
  const run = (name) => () => readJson([...lab, 'bench/programs/on-line.js', name, SECONDS]);
  const runs = Object.fromEntries(contenders.map((name) => [name, run(name)]));
  return interleave(nameOf(line), Math.min(rounds, MAX_ROUNDS), runs);
}

export async function lines({ rounds }) {
  const rows = [];
  for (const line of LINES) {
    const contenders = ['icefloe', 'cubic', 'bbr', 'chromium', 'pagesOnEdge', 'pagesDirect'];
    const { icefloe, cubic, bbr, chromium, pagesOnEdge, pagesDirect } = await onLine(
      line,
      rounds,
      contenders,
    );
    const [better, worse] = Object.entries({ CUBIC: cubic, BBR: bbr })
      .sort(([, a], [, b]) => median(b) - median(a))
      .map(([name, theirs]) => ({ against: `kernel ${name}`, theirs }));
    const stream = { what: `A stream, ${nameOf(line)}`, unit, ours: icefloe };
    rows.push(
      { ...stream, ...better, atLeast: line.atLeast },
      { ...stream, ...worse },
      { ...stream, against: DATA_CHANNEL, theirs: chromium },
    );
    const inPages = (how, ours) => ({ what: `The same, two pages ${how}`, unit, ours });
    const target = (atLeast) => (line.loss ? {} : { atLeast });
    rows.push(
      { ...inPages('through the edge', pagesOnEdge), ...better, ...target(0.7) },
      {
        ...inPages('on the direct path', pagesDirect),
        against: DATA_CHANNEL,
        theirs: chromium,
        ...target(0.6),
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
  const share = (what, rates) => ({
    what,
    unit: '%',
    ours: rates.map((rate) => (100 * rate) / line.rate),
    by: 'value',
    atLeast: 30,
  });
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
    ours: () => pages('webrtc', SECONDS, hosts),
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
