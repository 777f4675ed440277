import { byId, fill, svg, update } from '../ui/dom.ts';
import { formatDuration } from '../ui/format.ts';
import { PING_INTERVAL, type PingMeter, type Sample, WINDOW } from './ping-meter.ts';
import type { Way } from './way.ts';

/** Something that the visitor did, or a move to another way, drawn as a line across the chart. */
export interface Mark {
  readonly at: number;
  readonly label: string;
}

/** Room for the labels, in pixels. */
const MARGIN = { left: 48, top: 16, bottom: 18 };
/** Of marks that are closer than this, in pixels, only the later one is labelled. */
const LABEL_WIDTH = 72;

/** Draws the round-trip times as a line and lost pings as bands, with the two figures beside them. */
export function drawMeter(meter: PingMeter | undefined, marks: readonly Mark[], now: number): void {
  const samples = meter?.samples(now) ?? [];
  const times = samples.flatMap(({ roundTrip }) => roundTrip ?? []);
  const recent = (meter?.recent(now) ?? []).flatMap(({ roundTrip }) => roundTrip ?? []).sort((a, b) => a - b);
  const median = recent[recent.length >> 1];
  const roundTrip = median === undefined ? '–' : formatDuration(median);
  const loss = samples.length === 0 ? '–' : `${Math.round(100 * (1 - times.length / samples.length))}%`;
  byId('round-trip').textContent = roundTrip;
  byId('loss').textContent = loss;

  const chart = update(byId('chart'), {
    'aria-label': 'Chart of round-trip time and loss over the last 30 seconds',
  });
  const { clientWidth: right, clientHeight } = chart;
  const bottom = clientHeight - MARGIN.bottom;
  const ceiling = roundUp(Math.max(4, ...times));
  const x = (at: number): number =>
    Math.max(MARGIN.left, right - ((now - at) / WINDOW) * (right - MARGIN.left));
  const y = (time: number): number => bottom - (time / ceiling) * (bottom - MARGIN.top);
  const label = (text: string, atX: number, atY: number, anchor: string): SVGElement =>
    svg('text', { x: atX, y: atY, 'text-anchor': anchor }, text);

  const rules = [0, ceiling / 2, ceiling].flatMap((time) => [
    svg('path', { class: 'rule', d: `M${MARGIN.left} ${Math.round(y(time)) + 0.5}H${right}` }),
    label(time < 1000 ? `${time} ms` : `${time / 1000} s`, MARGIN.left - 6, y(time) + 4, 'end'),
  ]);
  const runs = runsOf(samples).flatMap(({ lost, way, from, to, members }) => {
    if (lost)
      return svg('path', {
        class: 'lost',
        d: `M${x(from)} ${MARGIN.top}H${x(to + PING_INTERVAL)}V${bottom}H${x(from)}z`,
      });
    const d = `M${members.map(({ sentAt, roundTrip = 0 }) => `${x(sentAt)} ${y(roundTrip)}`).join('L')}`;
    return [
      svg('path', { class: 'area', 'data-way': way, d: `${d}V${bottom}H${x(from)}z` }),
      svg('path', { class: 'line', 'data-way': way, d }),
    ];
  });
  const events = marks
    .filter(({ at }) => at > now - WINDOW)
    .sort((a, b) => a.at - b.at)
    .flatMap(({ at, label: text }, index, all) => [
      svg('path', { class: 'mark', d: `M${x(at)} 2V${bottom}` }),
      label(
        x(all[index + 1]?.at ?? Number.POSITIVE_INFINITY) - x(at) < LABEL_WIDTH ? '' : text,
        x(at) - 4,
        10,
        'end',
      ),
    ]);
  const axis = [
    label('30 s ago', MARGIN.left, clientHeight - 3, 'start'),
    label('now', right, clientHeight - 3, 'end'),
  ];
  fill(chart, svg('svg', { 'aria-hidden': 'true' }, ...rules, ...runs, ...events, ...axis));
}

interface Run {
  readonly lost: boolean;
  readonly way: Way;
  readonly from: number;
  to: number;
  readonly members: Sample[];
}

/** Neighbours that were all answered on one way, or all lost. */
function runsOf(samples: readonly Sample[]): Run[] {
  const runs: Run[] = [];
  for (const sample of samples) {
    const lost = sample.roundTrip === undefined;
    const last = runs.at(-1);
    if (last?.lost === lost && last.way === sample.way) {
      last.to = sample.sentAt;
      last.members.push(sample);
    } else runs.push({ lost, way: sample.way, from: sample.sentAt, to: sample.sentAt, members: [sample] });
  }
  return runs;
}

/** The next number that has a round half. */
function roundUp(value: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(value));
  return magnitude * ([1, 2, 4, 6].find((step) => step * magnitude >= value) ?? 10);
}
