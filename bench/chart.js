// The chart of a run: a bar for each row that compares icefloe's cost with another program's.
import { judge, median } from './measure.js';
import { figure } from './report.js';

const WIDTH = 880;
const LEFT = 330;
const BAR_SPAN = 330;
/** Bars are cut off at this ratio. */
const LONGEST = 1.6;
const TOP = 64;
const ROW_HEIGHT = 26;

const STYLE = `
  text { font: 13px system-ui, sans-serif; fill: #1f2933 }
  .title { font-size: 15px; font-weight: 600 }
  .quiet { fill: #52606d }
  .met { fill: #1c7ed6 }
  .missed { fill: #e8590c }
  .target { stroke: #1f2933; stroke-width: 2 }
  .even { stroke: #7b8794; stroke-dasharray: 3 3 }`;

const escapeXml = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const text = (x, y, content, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${escapeXml(content)}</text>`;
const vertical = (x, from, to, kind) => `<line x1="${x}" x2="${x}" y1="${from}" y2="${to}" class="${kind}"/>`;

export function drawChart(allRows) {
  const rows = allRows
    .map((row) => ({ ...row, ...judge(row) }))
    .filter(({ by, atMost, against }) => by === 'ratio' && atMost && !/^(itself|the line)/.test(against));
  const xOf = (ratio) => Math.round(LEFT + Math.min(1, ratio / LONGEST) * BAR_SPAN);
  const bottom = TOP + rows.length * ROW_HEIGHT;
  const bars = rows.flatMap(({ what, unit, ours, theirs, against, atMost, result, met }, index) => {
    const y = TOP + index * ROW_HEIGHT;
    const figures = `${figure(median(ours))} to ${figure(median(theirs))} ${unit}, ${against}`;
    return [
      text(LEFT - 10, y + 17, what, 'text-anchor="end"'),
      `<rect x="${LEFT}" y="${y + 4}" width="${xOf(result) - LEFT}" height="18" class="${met ? 'met' : 'missed'}"/>`,
      ...(atMost < LONGEST ? [vertical(xOf(atMost), y + 2, y + 24, 'target')] : []),
      text(LEFT + BAR_SPAN + 54, y + 17, `${result.toFixed(2)}×`, 'text-anchor="end"'),
      text(LEFT + BAR_SPAN + 62, y + 17, figures, 'class="quiet"'),
    ];
  });
  const title = 'What icefloe costs, as a fraction of what the other software costs';
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH + 100} ${bottom + 34}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(16, 26, title, 'class="title"'),
    text(
      16,
      46,
      'Shorter is better. A black mark is the target, and an orange bar misses it. Long bars are cut off.',
      'class="quiet"',
    ),
    vertical(xOf(1), TOP, bottom + 6, 'even'),
    text(xOf(1), bottom + 22, 'the peer', 'class="quiet" text-anchor="middle"'),
    ...bars,
    '</svg>',
  ].join('\n')}\n`;
}
