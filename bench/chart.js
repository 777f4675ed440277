// The chart of a run: a bar for each row that compares icefloe's cost with another program's.
import { judge, median } from './measure.js';
import { figure } from './report.js';

/** A row's words stand above and below its bar, so that the chart fits a phone with its text at full size. */
const WIDTH = 360;
/** How much larger it is shown where there is room. */
const SCALE = 1.25;
const MARGIN = 8;
const BAR_SPAN = 284;
/** Bars are cut off at this ratio. */
const LONGEST = 1.6;
const TOP = 112;
const ROW_HEIGHT = 60;

/** In the light theme and in the dark one. */
const COLOURS = {
  surface: ['#ffffff', '#0e1b27'],
  ink: ['#1f2933', '#e6f0f7'],
  quiet: ['#52606d', '#97adbe'],
  met: ['#1c7ed6', '#339af0'],
  missed: ['#e8590c', '#f76707'],
};
const DARK_STYLE = Object.entries(COLOURS).map(([name, [, dark]]) => `.${name} { fill: ${dark} }`);

const TITLE = ['What icefloe costs, as a fraction of', 'what the other software costs'];
const LEGEND = [
  'Shorter is better. The dotted mark is the peer.',
  'The solid mark is the target, and an orange',
  'bar misses it. Long bars are cut off.',
];

// The light colours are attributes, because the edge's policy blocks the style of a chart that is opened alone.
const paint = (colour) => `class="${colour}" fill="${COLOURS[colour][0]}"`;
const escapeXml = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const text = (x, y, content, colour, ...attributes) =>
  `<text x="${x}" y="${y}" ${[paint(colour), ...attributes].join(' ')}>${escapeXml(content)}</text>`;
const box = (x, y, width, height, colour) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" ${paint(colour)}/>`;
const lengthOf = (ratio) => Math.round(Math.min(1, ratio / LONGEST) * BAR_SPAN);

function drawRow({ what, unit, ours, theirs, against, atMost, result, met }, index) {
  const y = TOP + index * ROW_HEIGHT;
  const markAt = (ratio) => MARGIN + lengthOf(ratio) - 1;
  return [
    text(MARGIN, y + 13, what, 'ink'),
    box(MARGIN, y + 21, lengthOf(result), 12, met ? 'met' : 'missed'),
    `<path d="M${markAt(1)} ${y + 18}${'h2v2h-2zm0 4'.repeat(5)}" ${paint('quiet')}/>`,
    ...(atMost < LONGEST ? [box(markAt(atMost), y + 18, 2, 18, 'ink')] : []),
    text(WIDTH - MARGIN, y + 32, `${result.toFixed(2)}×`, 'ink', 'text-anchor="end"', 'font-weight="600"'),
    text(MARGIN, y + 48, `${figure(median(ours))} to ${figure(median(theirs))} ${unit}, ${against}`, 'quiet'),
  ];
}

export function drawChart(allRows) {
  const rows = allRows
    .map((row) => ({ ...row, ...judge(row) }))
    .filter(({ by, atMost, against }) => by === 'ratio' && atMost && !/^(itself|the line)/.test(against));
  const height = TOP + rows.length * ROW_HEIGHT;
  const size = `viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH * SCALE}" height="${height * SCALE}"`;
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="system-ui, sans-serif" font-size="13" role="img">`,
    `<title>${TITLE.join(' ')}</title>`,
    `<style>@media (prefers-color-scheme: dark) { ${DARK_STYLE.join(' ')} }</style>`,
    box(0, 0, WIDTH, height, 'surface'),
    ...TITLE.map((line, index) =>
      text(MARGIN, 20 + index * 19, line, 'ink', 'font-size="15"', 'font-weight="600"'),
    ),
    ...LEGEND.map((line, index) => text(MARGIN, 61 + index * 17, line, 'quiet')),
    ...rows.flatMap(drawRow),
    '</svg>',
  ].join('\n')}\n`;
}
